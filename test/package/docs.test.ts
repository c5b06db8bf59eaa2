// A page's examples form one script. A comment "// → text" gives the line that its statement prints.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as api from '../../dist/index.js';
import { withoutDriver } from '../../scripts/browser.js';

const root = new URL('../../', import.meta.url);
const names = readdirSync(new URL('docs', root)).filter((name) => name.endsWith('.md'));
const pages = ['README.md', ...names.map((name) => `docs/${name}`)];
const read = (page) => readFileSync(new URL(page, root), 'utf8');
const all = (text, pattern) => Array.from(text.matchAll(pattern), ([, part]) => part);
const scriptOf = (page) => all(read(page), /^```js\n([^]*?)^```/gm).join('\n');

// The examples of installing.md are whole files, which the tests beside this one install and run.
test.each(pages.filter((page) => scriptOf(page) && page !== 'docs/installing.md'))(
  'the examples in %s print what they say',
  (page) => {
    const input = scriptOf(page);
    const run = spawnSync(process.execPath, ['--input-type=module'], {
      input,
      cwd: root,
      env: withoutDriver(),
      encoding: 'utf8',
    });
    expect(run.status, run.stderr).toBe(0);
    expect(run.stdout.trimEnd().split('\n')).toEqual(all(input, /\/\/ → (.*)/g));
  },
);

test('every link and every path in the docs leads somewhere', () => {
  const slug = (title) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const broken = pages.flatMap((page) => {
    const links = all(read(page), /\]\((?!https:)([^)]+)\)/g).map(
      (link) => new URL(link, new URL(page, root)),
    );
    const paths = all(read(page), /`((?:src|shaders|test|bench|scripts)\/[\w./-]*)`/g).map(
      (path) => new URL(path, root),
    );
    const leads = (url) =>
      existsSync(url) &&
      (!url.hash ||
        all(read(url), /^#+ (.*)/gm)
          .map(slug)
          .includes(url.hash.slice(1)));
    return [...links, ...paths].filter((url) => !leads(url)).map((url) => `${page}: ${url}`);
  });
  expect(broken).toEqual([]);
});

test('every export is documented, and the README lists every page', () => {
  expect(Object.keys(api).filter((name) => !read('docs/api.md').includes(`\`${name}`))).toEqual([]);
  expect(pages.slice(1).filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});
