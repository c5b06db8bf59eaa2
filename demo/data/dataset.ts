import type { Matrix } from 'pivchol';

export type Interval = [low: number, high: number];

export interface Quantity {
  name: string;
  unit?: string;
  /** The values are days since 1899-12-30. */
  isDate?: boolean;
}

export interface Axis extends Quantity {
  /** What the figures show of it. */
  range: Interval;
}

export interface Observations {
  x: Matrix;
  y: Float64Array;
}

/** In the data's units. The amplitude and the noise are standard deviations. */
export interface Hyperparameters {
  lengthscale: number[];
  amplitude: number;
  noise: number;
  /** The yearly cycle's period, smoothness, amplitude and the lengthscale over which its shape drifts. */
  season?: number[];
}

export type Line = number[][];

export interface Dataset extends Observations {
  title: string;
  description: string;
  credit: string;
  inputs: Axis[];
  target: Quantity;
  /** The values that the colours of the mean span. Default: all that it takes. */
  colourRange?: Interval;
  defaults: Hyperparameters;
  /** Colour and height follow the square root, for a quantity with a long tail. */
  skewed?: boolean;
  /** A map's width over its height. Default 2. */
  aspect?: number;
  outlines?: Line[];
  /** A stretch of a series that gets a chart of its own. */
  detail?: Interval;
  /** Where the inputs past the second are held in the maps: one value for each input. */
  centre?: number[];
  /** For a file, each point's index among its rows. */
  rows?: Uint32Array;
  notes?: string[];
}

const LONGEST_LABEL = 32;

/** Cut to fit beside an axis. */
export function labelOf({ name, unit, isDate }: Quantity): string {
  const letters = [...name];
  const cut = letters.length > LONGEST_LABEL ? `${letters.slice(0, LONGEST_LABEL - 1).join('')}…` : name;
  return unit && !isDate ? `${cut} (${unit})` : cut;
}

/** The least and greatest value, NaN aside, moved apart if they are equal so that a scale can be made. */
export function extent(values: Iterable<number>): Interval {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  const margin = low < high ? 0 : Math.abs(low) / 100 || 1;
  return [low - margin, high + margin];
}

export function moments(values: Float64Array): { mean: number; deviation: number } {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const squares = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
  return { mean, deviation: Math.sqrt(squares / values.length) };
}

export function columnOf({ data, shape: [rows, columns] }: Matrix, column: number): Float64Array {
  const values = new Float64Array(rows);
  for (let i = 0; i < rows; i++) values[i] = data[i * columns + column];
  return values;
}
