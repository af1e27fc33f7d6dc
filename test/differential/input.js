import { join } from 'node:path';
import { damage, make } from './make.js';
import { observe } from './observe.js';

/** Makes the file of a recipe. Its `truth` is what is observed of it, whatever the recipe asked for. */
export function prepare(recipe, folder) {
  const { name, twin = name, steps } = make(recipe, folder);
  const whole = observe(twin, folder);
  if (!recipe.damage) return { name, steps, truth: whole };
  steps.push(damage(join(folder, name), whole.positions));
  const truth = observe(name, folder);
  for (const [i, track] of truth.tracks.entries()) track.isDamaged = track.frames < whole.tracks[i].frames;
  return { name, steps, truth };
}
