/** The points at which a figure is predicted. */
import type { Matrix } from 'pivchol';
import type { Point, Raster } from '../draw/field.js';
import type { Dataset } from './dataset.js';

/** The centres of cells over the inputs that are drawn, row by row from the top. A chart has one row. */
export interface Grid {
  x: Matrix;
  columns: number;
  rows: number;
}

const MAP_ASPECT = 2;

/** With a `coarseness` of 4, it has a quarter as many cells each way. */
export function gridOver(dataset: Dataset, cells: number, coarseness = 1): Grid {
  const { inputs, dimensions, aspect = MAP_ASPECT, centre = [] } = dataset;
  const columns = Math.max(4, Math.round(cells / coarseness));
  const rows = dimensions === 1 ? 1 : Math.round(columns / aspect);
  const data = new Float64Array(columns * rows * inputs.length);
  inputs.forEach(({ range: [low, high] }, j) => {
    for (let i = 0; i < columns * rows; i++) {
      const share = j === 0 ? ((i % columns) + 0.5) / columns : 1 - (Math.floor(i / columns) + 0.5) / rows;
      data[i * inputs.length + j] = j < dimensions ? low + share * (high - low) : centre[j];
    }
  });
  return { x: { data, shape: [columns * rows, inputs.length] }, columns, rows };
}

export function rasterOf(
  { inputs, aspect = MAP_ASPECT, outlines }: Dataset,
  { columns, rows }: Grid,
): Raster {
  return { columns, rows, x: inputs[0], y: inputs[1], aspect, outlines };
}

/** A row's first two values. The second is 0 if there is only one. */
export function pointOf({ data, shape: [, columns] }: Matrix, row: number): Point {
  return [data[row * columns], columns > 1 ? data[row * columns + 1] : 0];
}
