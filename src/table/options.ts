import { invalid, show } from '../core/errors.js';

export type DecimalMark = '.' | ',';
export type DateOrder = 'dmy' | 'mdy' | 'ymd';

/** Each option is a flag of the command line. Whatever is not given is found from the content. */
export interface ReadOptions {
  /** One character, or 'tab', 'space' (any run of blanks), 'aligned' (two or more) or 'none'. */
  delimiter?: string;
  decimal?: DecimalMark;
  /** A WHATWG label such as 'windows-1251'. A byte-order mark overrules it. */
  encoding?: string;
  /** Markers of a missing value, besides the usual ones. */
  missing?: readonly string[];
  dateOrder?: DateOrder;
  /** Whether the first row, after skipped lines and comments, holds the names. */
  header?: boolean;
  /** Lines to ignore at the top. */
  skip?: number;
}

const NAMED_DELIMITERS = new Map([
  ['tab', '\t'],
  ['\\t', '\t'],
  [' ', 'space'],
  ['comma', ','],
  ['semicolon', ';'],
]);

const REQUIREMENTS: Record<keyof ReadOptions, [requirement: string, holds: (value: unknown) => boolean]> = {
  delimiter: ['--delimiter must be one character, or tab, space, aligned or none', isDelimiter],
  decimal: ['--decimal must be "." or ","', (value) => value === '.' || value === ','],
  encoding: ['--encoding must name an encoding, such as utf-8, windows-1251 or shift_jis', isEncoding],
  missing: [
    '--missing must be a list of strings',
    (value) => Array.isArray(value) && value.every((marker) => typeof marker === 'string'),
  ],
  dateOrder: [
    '--date-order must be dmy, mdy or ymd',
    (value) => value === 'dmy' || value === 'mdy' || value === 'ymd',
  ],
  header: ['--header must be true or false', (value) => typeof value === 'boolean'],
  skip: ['--skip must be a whole number of lines', (value) => Number.isInteger(value) && Number(value) >= 0],
};

/** The options, checked, with the delimiter in its one spelling. */
export function checkOptions(options: ReadOptions): ReadOptions {
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(REQUIREMENTS, name)) {
      throw invalid(`Unknown option ${show(name)}. The options are ${Object.keys(REQUIREMENTS).join(', ')}.`);
    }
    const [requirement, holds] = REQUIREMENTS[name as keyof ReadOptions];
    if (value !== undefined && !holds(value)) throw invalid(`${requirement}, not ${show(value)}.`);
  }
  const { delimiter } = options;
  return { ...options, delimiter: delimiter && (NAMED_DELIMITERS.get(delimiter) ?? delimiter) };
}

function isDelimiter(value: unknown): boolean {
  if (typeof value !== 'string') return false;
  return NAMED_DELIMITERS.has(value) || /^(?:space|aligned|none|[^"\r\n\ufeff])$/.test(value);
}

function isEncoding(value: unknown): boolean {
  try {
    return typeof value === 'string' && new TextDecoder(value).encoding !== '';
  } catch {
    return false;
  }
}
