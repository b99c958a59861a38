export default {
  'ring-sum': 'adds numbers around a Ring, as in the TPascal paper',
  heat: 'diffuses heat along a rod, on a Ring',
  quadrature: 'integrates adaptively, on a MasterWorker',
} satisfies Record<string, string>;
