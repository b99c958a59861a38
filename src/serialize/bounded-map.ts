/** A cache that drops the entries which were set longest ago. Setting a key again renews it. */
export class BoundedMap<Value> extends Map<string, Value> {
  #characters = 0;

  /** `maxCharacters` limits the total length of the keys, for caches whose keys are source text. */
  constructor(
    private readonly maxEntries: number,
    private readonly maxCharacters = Infinity,
  ) {
    super();
  }

  override set(key: string, value: Value): this {
    if (!super.delete(key)) this.#characters += key.length;
    super.set(key, value);
    while (this.size > this.maxEntries || this.#characters > this.maxCharacters) {
      const [oldest] = this.keys();
      super.delete(oldest);
      this.#characters -= oldest.length;
    }
    return this;
  }
}
