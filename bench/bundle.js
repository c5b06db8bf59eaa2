// The gzipped size of a minified Vite app that only factors, and the part of it that each kind of user fetches.
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { launchBrowser, serve } from '../scripts/browser.js';
import { UserProject } from '../scripts/user-project.js';

const TARGET = 50_000;

const APP = {
  'index.html': '<!doctype html><script type="module" src="/main.js"></script>',
  'main.js': `import { pivotedCholesky, rbf } from 'pivchol';
    globalThis.factor = async (backend) => (await pivotedCholesky([0, 1, 2], rbf(), { backend })).rank;`,
};

async function fetchedBy(browser, url, backend) {
  const page = await browser.newPage();
  const names = [];
  page.on('request', (request) => names.push(basename(request.url())));
  await page.goto(url);
  await page.evaluate((backend) => globalThis.factor(backend), backend);
  return names;
}

function show(label, bytes) {
  console.log(`${label.padEnd(32)} ${(bytes / 1000).toFixed(1).padStart(5)} kB`);
}

const project = new UserProject();
const browser = await launchBrowser();
const server = await serve(join(project.folder, 'dist'));
try {
  project.write(APP);
  const { status, stderr } = project.tool('vite', 'build');
  if (status !== 0) throw new Error(stderr);
  const assets = join(project.folder, 'dist/assets');
  const sizes = new Map(
    readdirSync(assets).map((name) => [name, gzipSync(readFileSync(join(assets, name))).length]),
  );
  const total = (names) => [...new Set(names)].reduce((sum, name) => sum + (sizes.get(name) ?? 0), 0);
  for (const [name, bytes] of sizes) show(`  ${name}`, bytes);
  show('All chunks', total(sizes.keys()));
  for (const backend of ['webgpu', 'wasm'])
    show(`Fetched with backend '${backend}'`, total(await fetchedBy(browser, server.url, backend)));
  show('Target for what is fetched', TARGET);
} finally {
  await Promise.all([browser.close(), server.close()]);
  project.remove();
}
