// A page's examples form one script. A comment "// → text" gives the line that its statement prints.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as api from '../../dist/index.js';
import { withoutDriver } from '../../scripts/browser.js';
import { all, pages, read, root, scripts } from './examples.ts';

test.each(Object.keys(scripts))('the examples in %s print what they say', (page) => {
  const input = scripts[page];
  const run = spawnSync(process.execPath, ['--input-type=module'], {
    input,
    cwd: root,
    env: withoutDriver(),
    encoding: 'utf8',
  });
  expect(run.status, run.stderr).toBe(0);
  expect(run.stdout.trimEnd().split('\n')).toEqual(all(input, /\/\/ → (.*)/g));
});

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
