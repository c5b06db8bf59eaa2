import { readFileSync } from 'node:fs';

export const page = readFileSync(new URL('../../docs/installing.md', import.meta.url), 'utf8');

/** The page's examples, by the file name in the comment on each one's first line. */
export const examples = Object.fromEntries(
  Array.from(page.matchAll(/^```\w+\n(?:\/\/|<!--) (\S+).*\n([^]*?)^```/gm), ([, name, text]) => [
    name,
    text,
  ]),
);
