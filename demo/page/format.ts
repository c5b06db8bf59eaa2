export function count(value: number): string {
  return value.toLocaleString('en');
}

/** Three significant digits. */
export function short(value: number): string {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e7)) return value.toExponential(2);
  return value.toLocaleString('en', { maximumSignificantDigits: 3 });
}

/** Near 100% it gives more digits, so that a good fit does not read as a perfect one. */
export function percent(share: number): string {
  if (!Number.isFinite(share)) return '–';
  const digits = share > 0.999 && share < 1 ? 3 : 1;
  return `${(100 * share).toFixed(digits).replace(/^-(?=0\.0$)/, '')}%`;
}

export function withUnit(text: string, unit = ''): string {
  return unit === '' || unit === '°' ? text + unit : `${text}\u00a0${unit}`;
}

/** The library's messages start in lower case, to follow "Error:". */
export function sentence(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
