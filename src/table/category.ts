/** Which text is a category, and what its levels are. */
import { show } from '../core/errors.js';
import { isUsualMarker } from './missing.js';
import { readingOf } from './readings.js';
import type { Spellings } from './spellings.js';
import type { Column } from './table.js';

/** Each level takes a column inside a model, so text with more of them is used only on request. */
export const MOST_USUAL_LEVELS = 256;
/** The level that a selection gives to the missing cells of an input. */
export const MISSING_LEVEL = '(missing)';

const MOST_MIXED_LEVELS = 12;
const LEAST_SHARE_OF_WORDS = 0.05;
/** What a failed calculation leaves among numbers. */
const FAULT = /^(?:#|err|[+-]?(?:inf|infinity|∞)$)/i;

/** The sorted levels among a column's different texts. "None" is an answer, and among two-letter codes so is "NA". */
export function levelsAmong(texts: readonly string[]): string[] {
  const plain = texts.filter((text) => !isUsualMarker(text));
  const areCodes = plain.length > 1 && plain.every((text) => /^[A-Z]{2}$/.test(text));
  const isLevel = (text: string): boolean =>
    !isUsualMarker(text) || /^(?:none|nil)$/i.test(text) || text === 'Na' || (areCodes && text === 'NA');
  return texts.filter(isLevel).sort();
}

/** Whether numbers with words among them are the levels of a scale, as 2, 4 and "more" are. */
export function isScale(spellings: Spellings, words: number, cells: number): boolean {
  const texts = spellings.distinct().filter((text) => !isUsualMarker(text));
  return (
    !spellings.overflow &&
    texts.length <= Math.min(MOST_MIXED_LEVELS, cells / 2) &&
    words >= Math.max(2, LEAST_SHARE_OF_WORDS * cells) &&
    texts.every((text) => (readingOf(text) ? /^-?\d+$/.test(text) : !FAULT.test(text)))
  );
}

/** A column of text as a category, or else as kind 'text'. `notNumeric` says why it is not numbers. */
export function textColumn(name: string, spellings: Spellings, rows: number, notNumeric: string): Column {
  const levels = levelsAmong(spellings.distinct());
  const codes = new Map(levels.map((level, code) => [level, code]));
  const values = { get: (row: number): number => codes.get(spellings.get(row)) ?? NaN };
  let cells = 0;
  for (let row = 0; row < rows && levels.length > 0; row++) if (codes.has(spellings.get(row))) cells++;
  // In a table of a few rows, a level cannot repeat often.
  const distinct = levels.length > Math.max(cells / 2, Math.min(10, 0.8 * cells));
  const many = levels.length > MOST_USUAL_LEVELS;
  const unfit = spellings.overflow ?? (distinct ? 'distinct' : many ? 'many' : undefined);
  const markers = levels.filter(isUsualMarker);
  const note =
    markers.length > 0
      ? `Took ${show(markers[0])} in column ${show(name)} as a level. If it marks a missing value, give --missing=${show(markers[0])}.`
      : undefined;
  if (spellings.overflow) return { name, kind: 'text', values, notNumeric, unfit };
  return { name, kind: unfit ? 'text' : 'category', values, levels, note, notNumeric, unfit };
}
