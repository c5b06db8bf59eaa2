import { invalid, show } from '../core/errors.js';
import { TableBuilder } from './builder.js';
import { detectDelimiter } from './delimiter.js';
import { findLayout } from './header.js';
import { looksLikeJson } from './json.js';
import type { ReadOptions } from './options.js';
import { readingOf } from './readings.js';
import { isBlank, LONGEST_ROW, type Row, splitRows } from './rows.js';
import { readPreamble, wholeLines } from './lines.js';
import { prepend } from './stream.js';
import { checkSize, counted, type Table } from './table.js';

/** The most rows that totals and footnotes take. So many are held back until the file ends. */
const LONGEST_FOOTER = 10;
const TOTAL = /^(?:(?:grand )?totals?|sum|summe|gesamt|totale|合计|合計|итого):?$/i;

export async function readDelimited(
  text: AsyncIterable<string>,
  options: ReadOptions,
  notes: string[],
): Promise<Table> {
  const blocks = wholeLines(text);
  const { sample, unsampled, line, comment, declared } = await readPreamble(blocks, options.skip ?? 0);
  if (options.delimiter === undefined && looksLikeJson(sample)) {
    throw invalid(`The JSON starts on line ${line}. Remove the lines above it, which JSON does not allow.`);
  }
  const delimiter = options.delimiter ?? declared ?? detectDelimiter(sample, options, notes);
  const first = splitRows(sample, delimiter, line);
  for (const { cells } of first.rows) checkSize(0, cells.length);
  if (first.rows.length === 0 && first.rest !== '') throw badQuote(line);
  const commented = splitRows(`${comment}\n`, delimiter, 0).rows.at(0)?.cells ?? [];
  const layout = findLayout(first.rows, commented, delimiter, options);
  notes.push(...layout.notes);

  const body = new Body(layout.labels, options);
  for await (const rows of rowsOf(prepend(sample + unsampled, blocks), delimiter, line)) {
    for (const row of rows) if (row.line >= layout.firstLine) body.add(row);
  }
  notes.push(...body.end());
  // Semicolons come from the countries that write a thousand as 1.000.
  return body.builder.finish('line', delimiter !== ';', notes);
}

async function* rowsOf(
  blocks: AsyncIterable<string>,
  delimiter: string,
  line: number,
): AsyncGenerator<Row[]> {
  let open = '';
  for await (const block of blocks) {
    const split = splitRows(open + block, delimiter, line);
    if (split.misquoted !== undefined) throw badQuote(split.misquoted);
    ({ rest: open, line } = split);
    yield split.rows;
    if (open.length > LONGEST_ROW) break;
  }
  if (open !== '') throw badQuote(line);
}

function badQuote(line: number): Error {
  return invalid(
    `Line ${line} has a quoted field that does not end with a quote and a delimiter. ` +
      `Write a quote inside a field as two, or give --delimiter, or --skip ${line} if the line is a title.`,
  );
}

/** The rows under the header, less empty rows, comments and the footer. */
class Body {
  readonly builder: TableBuilder;
  /** A row may stop short of the unnamed columns at the end, which trailing delimiters make. */
  private readonly required: number;
  /** A ring of the latest rows. */
  private readonly held: Row[] = [];
  private seen = 0;
  private empty = 0;
  private emptyBetween = 0;
  private comments = 0;

  constructor(labels: string[], options: ReadOptions) {
    this.builder = new TableBuilder(options);
    for (const label of labels) this.builder.addColumn(label);
    this.required = labels.findLastIndex((label) => label !== '') + 1 || labels.length;
  }

  add(row: Row): void {
    if (!row.cells[0] && isBlank(row)) {
      if (this.seen > 0) this.empty++;
    } else if (this.isComment(row)) this.comments++;
    else {
      this.emptyBetween = this.empty;
      const oldest = this.seen++ % LONGEST_FOOTER;
      if (this.seen > LONGEST_FOOTER) this.take(this.held[oldest]);
      this.held[oldest] = row;
    }
  }

  /** Takes the rows that were held back, and returns notes on what was left out. */
  end(): string[] {
    const rows = this.held.sort((a, b) => a.line - b.line);
    const footer = rows.splice(rows.findLastIndex((row) => !this.isFooter(row)) + 1);
    for (const row of rows) this.take(row);
    const notes = footer.map(
      ({ line, cells }) => `Skipped line ${line}, below the data: ${show(cells.join(' ').trim())}.`,
    );
    if (this.emptyBetween > 0)
      notes.push(`Skipped ${counted(this.emptyBetween, 'empty row')} among the data.`);
    if (this.comments > 0) notes.push(`Skipped ${counted(this.comments, 'comment line')} among the data.`);
    return notes;
  }

  /** Cells such as #N/A and #ff0000 also start with the sign, but their rows are whole. */
  private isComment({ cells }: Row): boolean {
    if (!cells[0].startsWith('#')) return false;
    return cells.length !== this.builder.width || /^#+(?: |$)/.test(cells[0]);
  }

  private isFooter({ cells }: Row): boolean {
    if (this.builder.width === 1) return cells[0] === '```';
    const label = cells.find((cell) => cell !== '') ?? '';
    if (TOTAL.test(label)) return true;
    return (
      cells.length < this.required && !readingOf(label) && (cells.length === 1 || !cells.some(readingOf))
    );
  }

  private take({ cells, line }: Row): void {
    const { builder } = this;
    const { width } = builder;
    if (
      cells.length < this.required ||
      (cells.length > width && cells.slice(width).some((cell) => cell !== ''))
    ) {
      throw invalid(
        `Line ${line}, ${show(cells.join(', '))}, has ${counted(cells.length, 'field')}, but the table has ` +
          `${counted(width, 'column')}. Correct the line, or give --delimiter or --skip if the table was misjudged.`,
      );
    }
    for (let j = Math.min(width, cells.length) - 1; j >= 0; j--) builder.addCell(j, cells[j], line);
    builder.endRow();
  }
}
