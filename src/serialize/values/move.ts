const marked = new WeakSet<object>();

/** Marks a buffer as movable. */
export function move<T>(value: T): T {
  marked.add(ArrayBuffer.isView(value) ? value.buffer : Object(value));
  return value;
}
