import { decodeText, HEAD_BYTES } from './decode.js';
import { readDelimited } from './delimited.js';
import { looksLikeJson, readJson } from './json.js';
import { NPY_MAGIC, readNpy } from './npy.js';
import { checkOptions, type ReadOptions } from './options.js';
import { chunksOf, latin1, prepend, readAtLeast, type Source } from './stream.js';
import type { Table } from './table.js';

/** Enough to see the first row of JSON Lines end. */
const START_LENGTH = 1 << 16;

/**
 * Reads delimited text, JSON or .npy, whichever the content is. A fault of the whole file rejects with
 * `invalid-input`. A fault of one column waits in the table until that column is selected.
 */
export async function readTable(source: Source, options: ReadOptions = {}): Promise<Table> {
  const checked = checkOptions(options);
  const chunks = chunksOf(source);
  try {
    const head = await readAtLeast(chunks, HEAD_BYTES);
    if (latin1(head.subarray(0, NPY_MAGIC.length)) === NPY_MAGIC) return await readNpy(head, chunks, checked);

    const notes: string[] = [];
    const pieces = decodeText(head, prepend(head, chunks), checked.encoding, notes);
    let start = '';
    while (start.length < START_LENGTH) {
      const next = await pieces.next();
      if (next.done) break;
      start += next.value;
    }
    const text = prepend(start, pieces);
    const isText = checked.delimiter !== undefined || Boolean(checked.skip) || !looksLikeJson(start);
    return await (isText ? readDelimited(text, checked, notes) : readJson(start, text, checked, notes));
  } finally {
    await chunks.return(undefined);
  }
}
