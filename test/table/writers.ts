import { strToU8, zipSync } from 'fflate';

const relations = (...targets) =>
  `<Relationships>${targets
    .map(([type, target], i) => `<Relationship Id="r${i}" Type="x/${type}" Target="${target}"/>`)
    .join('')}</Relationships>`;

/** A workbook with the given XML inside each sheet's sheetData. Its styles 1 to 3 are a date, a time and a duration. */
export function workbook(sheets, { strings = [], hidden = [], level = 6 } = {}) {
  const names = Object.keys(sheets);
  const list = names.map(
    (name, i) => `<sheet name="${name}" r:id="r${i}"${hidden.includes(name) ? ' state="hidden"' : ''}/>`,
  );
  const files = {
    '_rels/.rels': relations(['officeDocument', 'xl/workbook.xml']),
    'xl/workbook.xml': `<workbook><sheets>${list.join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': relations(
      ...names.map((_, i) => ['worksheet', `/xl/${i}.xml`]),
      ['styles', 'styles.xml'],
      ['sharedStrings', '../xl/strings.xml'],
    ),
    'xl/styles.xml': `<cellXfs>${[0, 22, 21, 46].map((id) => `<xf numFmtId="${id}"/>`).join('')}</cellXfs>`,
    'xl/strings.xml': `<sst>${strings.map((xml) => `<si>${xml}</si>`).join('')}</sst>`,
    ...Object.fromEntries(
      names.map((name, i) => [
        `xl/${i}.xml`,
        `<x:worksheet><x:sheetData>${sheets[name]}</x:sheetData></x:worksheet>`,
      ]),
    ),
  };
  const entries = Object.entries(files).map(([path, xml]) => [path, strToU8(xml)]);
  return zipSync(Object.fromEntries(entries), { level, mtime: '2024-01-31' });
}

/** Rows of values as XML. Text that starts with "<c" is a cell's own XML. */
export function sheet(rows) {
  const cell = (value) => {
    if (value === null) return '<c/>';
    if (value instanceof Date) return `<c s="1"><v>${value / 864e5 + 25_569}</v></c>`;
    if (typeof value === 'boolean') return `<c t="b"><v>${Number(value)}</v></c>`;
    if (typeof value !== 'string') return `<c><v>${value}</v></c>`;
    return value.startsWith('<c')
      ? value
      : `<c t="inlineStr"><is><t>${value.replaceAll('&', '&amp;')}</t></is></c>`;
  };
  return rows.map((row) => `<row>${row.map(cell).join('')}</row>`).join('');
}
