export default {
  cluster: 'runs mergesort and tsp on a NATS server and two workers that it starts',
} satisfies Record<string, string>;
