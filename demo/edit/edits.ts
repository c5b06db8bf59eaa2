/** What a visitor's strokes do to the rows of a fit. */
import { rowsWhere, type Dataset, type Observations } from '../data/dataset.js';
import { pointOf } from '../data/grid.js';
import type { Point } from '../draw/field.js';

/** One stroke, in the units of the figure's axes. */
export interface Edit {
  tool: 'erase' | 'add';
  /** Where the brush touched. */
  dabs: Point[];
  /** Of the brush, along each axis. On a chart the second is infinite, so the brush is a band. */
  radius: Point;
  /** What is added at each dab of a map. On a chart, it is the dab's height. */
  value: number;
}

/** Tells whether a point is within so many of their brushes' radii of any of these edits. */
export function near(edits: readonly Edit[], radii: number): (point: Point) => boolean {
  return ([x, y]) =>
    edits.some(({ dabs, radius }) =>
      dabs.some((dab) => ((x - dab[0]) / radius[0]) ** 2 + ((y - dab[1]) / radius[1]) ** 2 < radii ** 2),
    );
}

export function addedBy({ dabs, value }: Edit, { inputs, dimensions, centre = [] }: Dataset): Observations {
  const data = Float64Array.from(
    dabs.flatMap((dab) => inputs.map((_, j) => (j < dimensions ? dab[j] : centre[j]))),
  );
  const y = Float64Array.from(dabs, ([, height]) => (dimensions === 1 ? height : value));
  return { x: { data, shape: [dabs.length, inputs.length] }, y };
}

/** The edits apply in order, so an erasure also takes the points that were added before it. */
export function rowsAfter(edits: readonly Edit[], train: Observations, dataset: Dataset): Observations {
  const left = edits.reduce((rows, edit) => {
    if (edit.tool === 'add') return joined(rows, addedBy(edit, dataset));
    const isErased = near([edit], 1);
    return rowsWhere(rows, (row) => !isErased(pointOf(rows.x, row)));
  }, train);
  if (left.y.length === 0) throw new Error('Every point has been erased. Press “Undo” or “Reset”.');
  return left;
}

function joined(first: Observations, second: Observations): Observations {
  const join = (a: ArrayLike<number>, b: ArrayLike<number>): Float64Array => {
    const both = new Float64Array(a.length + b.length);
    both.set(a);
    both.set(b, a.length);
    return both;
  };
  const y = join(first.y, second.y);
  return { x: { data: join(first.x.data, second.x.data), shape: [y.length, first.x.shape[1]] }, y };
}
