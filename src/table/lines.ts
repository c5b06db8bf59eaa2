import { invalid } from '../core/errors.js';
import { LONGEST_ROW } from './rows.js';
import { counted } from './table.js';

/** The delimiter and the header are found from so many lines, or fewer if they are long. */
export const SAMPLE_LINES = 500;
const SAMPLE_LENGTH = 1 << 18;
const FEWEST_SAMPLE_LINES = 3;
/** Blocks are at least this long, so that a field that spans many of them is parsed again only so often. */
const BLOCK_LENGTH = 1 << 15;

export interface Preamble {
  /** The first lines after the comments, and those that were read beyond them. */
  sample: string;
  unsampled: string;
  /** The number of the sample's first line. */
  line: number;
  /** The last comment, without its sign. */
  comment: string;
  /** The delimiter that a line such as "sep=;" declares, as Excel has it. */
  declared?: string;
}

/** The text in blocks that each end with a line feed. */
export async function* wholeLines(text: AsyncIterable<string>): AsyncGenerator<string> {
  let whole = '';
  let partial = '';
  for await (const piece of text) {
    const end = piece.lastIndexOf('\n') + 1;
    if (end > 0) {
      whole += partial + piece.slice(0, end);
      partial = '';
    }
    partial += piece.slice(end);
    if (partial.length > LONGEST_ROW) {
      throw invalid(
        `The file has a line of more than ${counted(LONGEST_ROW, 'character')}, which is the limit.`,
      );
    }
    if (whole.length >= BLOCK_LENGTH) {
      yield whole;
      whole = '';
    }
  }
  yield partial === '' ? whole : `${whole}${partial}\n`;
}

/** Reads past `skip` lines and the comments at the top, and on through the sample. */
export async function readPreamble(blocks: AsyncIterator<string>, skip: number): Promise<Preamble> {
  const preamble: Preamble = { sample: '', unsampled: '', line: 1, comment: '' };
  let sampled = 0;
  for (let next = await blocks.next(); !next.done; next = await blocks.next()) {
    const block = next.value;
    for (let start = 0; start < block.length;) {
      const line = block.slice(start, block.indexOf('\n', start) + 1);
      start += line.length;
      if (sampled === 0 && (preamble.line <= skip || isPreamble(line.trim(), preamble))) {
        preamble.line++;
        continue;
      }
      preamble.sample += line;
      if (line.trim() !== '' || preamble.sample.length > SAMPLE_LENGTH) sampled++;
      if (sampled >= (preamble.sample.length < SAMPLE_LENGTH ? SAMPLE_LINES : FEWEST_SAMPLE_LINES)) {
        return { ...preamble, unsampled: block.slice(start) };
      }
    }
  }
  if (sampled > 0) return preamble;
  throw invalid(preamble.line === 1 ? 'The file is empty.' : 'The file has no data rows.');
}

/** Whether a line comes before the table. What it declares goes into `preamble`. */
function isPreamble(line: string, preamble: Preamble): boolean {
  const declared = /^"?sep=([^"])"?$/i.exec(line);
  if (declared) preamble.declared = declared[1];
  // "#" before a delimiter heads a column of row numbers, "%" one of percentages, and #N/A and its kin are cells.
  const sign = /^(?:#(?![,;|]|n\/a|div\/0!|value!|ref!|num!|null!|name\?)#*|%(?= |%|$)%*|\/\/)/i.exec(line);
  if (sign && line.length > sign[0].length) preamble.comment = line.slice(sign[0].length);
  return line === '' || line.startsWith('```') || declared !== null || sign !== null;
}
