// The module that sandbox.check.ts loads with fromModule.
export const isArray = (value: unknown): boolean => value instanceof Array;
