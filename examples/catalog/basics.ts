export default {
  quickstart: "the README's first program",
  farm: 'factors many numbers in an ordered Farm',
  mergesort: 'sorts a file of numbers with StreamDC',
  karatsuba: 'multiplies two long integers with StreamDC',
} satisfies Record<string, string>;
