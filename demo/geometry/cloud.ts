/** The points of the geometry view: one in each cell of a grid over the unit square, where the shape covers it. */
import { farthestPoints } from 'pivchol';
import { hash } from '../data/random.js';
import type { Point } from '../draw/field.js';
import type { Job } from '../page/runner.js';
import { LAST_STEP, type Settings } from '../page/settings.js';

export const SIDE = 100;

export interface Cloud {
  points: Point[];
  /** Each point's cell, counted row by row from the top. */
  cells: number[];
}

const ISLANDS = [
  [0.33, 0.64, 0.3],
  [0.76, 0.26, 0.2],
  [0.83, 0.8, 0.12],
  [0.2, 0.14, 0.08],
];
const SHAPES: Record<Settings['shape'], (point: Point) => boolean> = {
  square: () => true,
  ring: ([x, y]) => Math.abs(Math.hypot(x - 0.5, y - 0.5) - 0.35) < 0.13,
  islands: ([x, y]) => ISLANDS.some(([a, b, radius]) => Math.hypot(x - a, y - b) < radius),
};

/** A little off the cell's centre, so that symmetry makes no ties. */
function pointIn(cell: number): Point {
  const jitter = (axis: number): number => 0.5 + 0.2 * (hash(cell, axis) - 0.5);
  return [((cell % SIDE) + jitter(0)) / SIDE, 1 - (Math.floor(cell / SIDE) + jitter(1)) / SIDE];
}

/**
 * The first rows are the farthest point sample, in order. Under a narrow kernel the residuals of distant points all
 * round to 1, and ties go to the lowest row: this order breaks them by distance, as exact arithmetic does in the limit.
 */
export async function makeCloud(shape: Settings['shape'], job: Job): Promise<Cloud> {
  const inside = Array.from({ length: SIDE * SIDE }, (_, cell) => cell).filter((cell) =>
    SHAPES[shape](pointIn(cell)),
  );
  const start = Math.floor(0.457 * inside.length);
  const { indices } = await farthestPoints(inside.map(pointIn), LAST_STEP + 1, {
    start,
    precision: 'f64',
    ...job,
  });
  const cells = [...new Set([...Array.from(indices, (i) => inside[i]), ...inside])];
  return { points: cells.map(pointIn), cells };
}
