/** The layout of results that people read. */

export function rounded(value: number): string {
  const short = Number(value.toPrecision(4));
  return short !== 0 && Math.abs(short) < 1e-3 ? short.toExponential() : String(short);
}

export function formatFields(fields: [label: string, value: string][]): string {
  const width = Math.max(...fields.map(([label]) => label.length));
  return fields.map(([label, value]) => `${label.padEnd(width)}  ${value}`).join('\n');
}

export function formatShape([rows, columns]: [number, number], names: readonly string[]): string {
  const listed = names.slice(0, 8).join(', ') + (columns > 8 ? ', …' : '');
  return `${rows.toLocaleString('en-US')} × ${columns} (${listed})`;
}
