import type { Recipe } from './graph.js';

/** The values that Ossature made from a recipe on this thread. They cross as that recipe. */
export const recipes = new WeakMap<object, Recipe>();

export function madeFrom<T extends object>(recipe: Recipe, value: T): T {
  recipes.set(value, recipe);
  return value;
}
