// Where plain `instanceof` fails. A program may load both the ES modules and the CommonJS build, and so
// have two of each class of ours. Under Jest, what Node makes comes from another realm than our code.

/**
 * Makes `instanceof type` true of instances from any copy of the package. If the class changes so that
 * an older copy could not work with it, it needs a new `name`.
 */
export function shareAcrossCopies(type: { prototype: object }, name: string): void {
  const brand = Symbol.for(`partwise.${name}`);
  Object.defineProperty(type.prototype, brand, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, it: unknown): boolean {
      // Subclasses inherit this method, and must not claim every instance of their parent.
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, it);
      return typeof it === 'object' && it !== null && brand in it;
    },
  });
}

/** From any realm. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]';
}

/** From any realm. */
export function isPromise<T>(value: T | Promise<T>): value is Promise<T> {
  return typeof (value as Partial<Promise<T>> | undefined)?.then === 'function';
}
