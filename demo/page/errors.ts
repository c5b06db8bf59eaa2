/** The library speaks of options and flags. The page has controls instead. */
import { PivcholError } from 'pivchol';
import { sentence } from './format.js';

const CONTROLS: [flag: RegExp, control: string][] = [
  [/--header or --no-header|--(?:no-)?header/g, '“Header”'],
  [/--decimal , or --decimal \.|--decimal/g, '“Decimal mark”'],
  [/--date-order dmy or --date-order mdy|--date-order/g, '“Date order”'],
  [/--delimiter/g, '“Delimiter”'],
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
      .replace(", or use method: 'exact'", '')
      .replace(/,? or (use )?precision: 'f64'/, '')
      .replace("; use backend: 'wasm' or 'auto'", '. Set “Backend” to WebAssembly'),
  );
}

export function isDeviceLoss(error: unknown): boolean {
  return error instanceof PivcholError && error.code === 'device-lost';
}

export function explain(error: unknown): string {
  if (isDeviceLoss(error))
    return 'The device stopped twice during this run. Set “Backend” to WebAssembly, or lower the rank.';
  if (error instanceof PivcholError && error.code === 'out-of-memory')
    return 'This device has too little memory for that. Lower the rank or the number of points.';
  return forThePage(error instanceof Error ? error.message : String(error));
}
