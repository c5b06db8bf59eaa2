import { parseNumber } from './numbers.js';
import type { ReadOptions } from './options.js';

const USUAL = new Set(
  ['', '?', '.', '-', '--', '–', '—', '\\n'].concat(
    'na n/a n.a. #n/a #na <na> nan -nan nat null none nil missing'.split(' '),
  ),
);

export function isUsualMarker(text: string): boolean {
  return USUAL.has(text.toLowerCase());
}

/** What stands for a missing value: the usual markers and those given, in any letter case. */
export class MissingMarkers {
  /** The given markers that are numbers. They match by value, so -200 also stands for -200,0. */
  readonly numbers: number[];
  private readonly given: Set<string>;

  constructor({ missing = [], decimal = '.' }: ReadOptions) {
    this.given = new Set(missing.map((marker) => marker.trim().toLowerCase()));
    this.numbers = [...this.given]
      .map((marker) => {
        const value = parseNumber(marker, decimal);
        return Number.isNaN(value) ? parseNumber(marker, decimal === '.' ? ',' : '.') : value;
      })
      .filter((value) => !Number.isNaN(value));
    for (const sign of ['', '-']) {
      if (this.given.has(`${sign}inf`) || this.given.has(`${sign}infinity`)) {
        this.numbers.push(Number(`${sign}Infinity`));
      }
    }
  }

  isGiven(text: string): boolean {
    return this.given.size > 0 && this.given.has(text.toLowerCase());
  }

  has(text: string): boolean {
    return isUsualMarker(text) || this.isGiven(text);
  }
}
