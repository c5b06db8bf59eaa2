import { Parser } from 'htmlparser2';
import type { Zip } from '../packed/zip.js';
import { expect } from '../packed/budget.js';

export type Attributes = Record<string, string | undefined>;

/** Tags come without the prefix of their namespace, which writers choose freely. */
export interface Listener {
  open?(tag: string, attributes: Attributes): void;
  text?(text: string): void;
  close?(tag: string): void;
}

const DEEPEST = 256;
const PIECE_BYTES = 1 << 16;

/** Parses a file of an archive, and yields after each piece so that the caller can take what has been heard. */
export function* parseInSteps(zip: Zip, path: string, listener: Listener): Generator<void> {
  let depth = 0;
  const parser = new Parser(
    {
      onopentag(name, attributes): void {
        expect(++depth <= DEEPEST, `${path} is nested too deeply`);
        listener.open?.(localName(name), attributes);
      },
      ontext: (text): void => listener.text?.(text),
      onclosetag(name): void {
        depth--;
        listener.close?.(localName(name));
      },
    },
    { xmlMode: true },
  );
  let decoder: TextDecoder | undefined;
  for (const piece of zip.read(path)) {
    decoder ??= new TextDecoder(piece[0] === 0xff ? 'utf-16le' : 'utf-8');
    for (let start = 0; start < piece.length; start += PIECE_BYTES) {
      parser.write(decoder.decode(piece.subarray(start, start + PIECE_BYTES), { stream: true }));
      yield;
    }
  }
  expect(depth === 0, `${path} ends early`);
}

export function parse(zip: Zip, path: string, listener: Listener): void {
  for (const steps = parseInSteps(zip, path, listener); !steps.next().done;);
}

export function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}

/** Gathers the text of a cell or of a shared string, which may come in runs and have a guide to its pronunciation. */
export class Runs implements Listener {
  private gathered = '';
  private inText = false;
  private inGuide = false;

  open(tag: string): void {
    this.inGuide ||= tag === 'rPh';
    this.inText = (tag === 't' || tag === 'v') && !this.inGuide;
  }

  text(text: string): void {
    if (this.inText) this.gathered += text;
  }

  close(tag: string): void {
    this.inGuide &&= tag !== 'rPh';
    this.inText = false;
  }

  /** The text since the last call, trimmed. A workbook writes a control character as _x000D_. */
  take(): string {
    const text = this.gathered.replace(/_x([\da-f]{4})_/gi, (_, code: string) =>
      String.fromCharCode(parseInt(code, 16)),
    );
    this.gathered = '';
    return text.trim();
  }
}
