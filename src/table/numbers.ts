import type { DecimalMark } from './options.js';

/** The largest double has 309 digits. The bound also keeps the patterns below quick. */
const LONGEST_NUMBER = 400;
const POWERS_OF_TEN = Array.from({ length: 16 }, (_, power) => Number(`1e${power}`));
const PLAIN = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const CURRENCY = /^([+-]?)\p{Sc} ?| ?\p{Sc}$/u;

/** Whole part, fraction and exponent. Groups are of three digits, or of two as in India's 12,34,567. */
function unsignedPattern(decimal: DecimalMark, thousands: DecimalMark): RegExp {
  const grouped = `[1-9]\\d{0,2}(?:[${thousands} '’_]\\d{3})+|[1-9]\\d?(?:[${thousands}]\\d{2})+[${thousands}]\\d{3}`;
  return new RegExp(`^(\\d*|${grouped})(?:[${decimal}](\\d*))?(?:[ed]([+-]?\\d{1,4}))?$`, 'i');
}
const UNSIGNED = { '.': unsignedPattern('.', ','), ',': unsignedPattern(',', '.') };

/** The finite number that trimmed text spells with the given decimal mark, or NaN. */
export function parseNumber(text: string, decimal: DecimalMark): number {
  const short = parseShort(text, decimal === '.' ? 46 : 44);
  if (!Number.isNaN(short) || text.length > LONGEST_NUMBER) return short;
  const value = decimal === '.' && PLAIN.test(text) ? Number(text) : parseFormatted(text, decimal);
  return Number.isFinite(value) ? value : NaN;
}

/**
 * Nearly every cell of a large file comes this way. Up to 15 digits and their power of ten are both
 * exact doubles, so their quotient is correctly rounded.
 */
function parseShort(text: string, markCode: number): number {
  if (text.length > 17) return NaN;
  const negative = text.charCodeAt(0) === 45;
  let mantissa = 0;
  let digits = 0;
  let wholeDigits = -1;
  for (let i = negative ? 1 : 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code >= 48 && code <= 57) {
      mantissa = mantissa * 10 + (code - 48);
      digits++;
    } else if (code === markCode && wholeDigits < 0) wholeDigits = digits;
    else return NaN;
  }
  if (digits === 0 || digits > 15) return NaN;
  const value = wholeDigits < 0 ? mantissa : mantissa / POWERS_OF_TEN[digits - wholeDigits];
  return negative ? -value : value;
}

/** Numbers as spreadsheets, accountants and typesetters write them. */
function parseFormatted(cell: string, decimal: DecimalMark): number {
  if (!/[\d０-９]/.test(cell)) return NaN;
  const text = cell
    .replace(/[！-～]/g, (wide) => String.fromCharCode(wide.charCodeAt(0) - 0xfee0))
    .replace(/[−–]/g, '-')
    .replace(/\s+/g, ' ')
    .replace(CURRENCY, '$1')
    .replace(/^\((.*)\)$|^(.*)-$/, '-$1$2')
    .replace(CURRENCY, '$1');
  const match = UNSIGNED[decimal].exec(text.replace(/^[+-]| ?%$/g, ''));
  if (!match) return NaN;
  const [, whole, fraction = '', exponent = '0'] = match;
  const power = Number(exponent) - (text.endsWith('%') ? 2 : 0);
  return Number(`${text.startsWith('-') ? '-' : ''}${whole.replace(/\D/g, '')}.${fraction}e${power}`);
}
