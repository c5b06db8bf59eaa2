/** The library speaks of options and flags. The page has controls instead. */
import { PivcholError } from 'pivchol';
import { sentence } from './format.js';

const CONTROLS: [flag: RegExp, control: string][] = [
  [/--header or --no-header|--(?:no-)?header/g, '“Header”'],
  [/--decimal , or --decimal \.|--decimal/g, '“Decimal mark”'],
  [/--date-order dmy or --date-order mdy|--date-order/g, '“Date order”'],
  [/--delimiter/g, '“Delimiter”'],
  [/--sheet/g, '“Sheet of a workbook”'],
  [/--skip/g, '“Lines to skip”'],
  [/--missing=?/g, '“Missing markers” '],
  [/--encoding/g, '“Encoding”'],
  [/--columns/g, '“Input columns”'],
  [/--target/g, '“Column to predict”'],
];

export function forThePage(message: string): string {
  const renamed = CONTROLS.reduce((text, [flag, control]) => text.replace(flag, control), message);
  return sentence(
    renamed
      .replace(/\b([Gg])ive (?=“)/g, (_, g) => (g === 'G' ? 'Set ' : 'set '))
      // The rows are numbered among those of the fit, which the page never shows.
      .replace(/explain rows? \d+(, \d+)*( and at least \d+ more)?: (its )?y/, 'explain a few values: one')
      .replace(/ Look for a wrong value.*/, '')
      .replace(/,? or use method: .*'/, '')
      .replace(/,? or (use )?precision: 'f64'/, '')
      .replace("; use backend: 'wasm' or 'auto'", '. Set “Backend” to WebAssembly'),
  );
}

export function explain(error: unknown): string {
  if (error instanceof PivcholError && error.code === 'out-of-memory')
    return 'This device has too little memory for that. Lower the rank or the number of points.';
  return forThePage(error instanceof Error ? error.message : String(error));
}
