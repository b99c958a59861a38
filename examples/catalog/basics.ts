export default {
  quickstart: 'counts primes in a Pipe with a Farm',
  farm: 'factors many numbers in an ordered Farm',
  server: 'answers HTTP requests on threads, with a callable',
  mergesort: 'sorts a file of numbers with StreamDC',
  karatsuba: 'multiplies two long integers with StreamDC',
} satisfies Record<string, string>;
