// The benchmark in headless Chrome, on the machine's GPU or else SwiftShader. With --serve it prints an address to
// open in any browser instead.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { build } from 'vite';
import { launchBrowser, serve } from '../scripts/browser.js';
import { machine } from './machine.js';

const { values } = parseArgs({ options: { serve: { type: 'boolean' } } });
const outDir = mkdtempSync(join(tmpdir(), 'pivchol-bench-'));
process.on('exit', () => rmSync(outDir, { recursive: true })).on('SIGINT', () => process.exit(130));
const root = fileURLToPath(new URL('.', import.meta.url));
await build({ root, configFile: false, logLevel: 'error', build: { outDir } });
const server = await serve(outDir);

async function hasHardware() {
  const browser = await launchBrowser({ webgpu: 'hardware' });
  const page = await browser.newPage();
  await page.goto(`${server.url}/blank`).catch(() => {});
  const found = await page.evaluate(
    async () => (await navigator.gpu?.requestAdapter())?.info.isFallbackAdapter === false,
  );
  await browser.close();
  return found;
}

if (values.serve) {
  console.log(`Open ${server.url}, and press Ctrl-C here when it has finished.`);
} else {
  console.log(`# ${machine}`);
  const browser = await launchBrowser({ webgpu: (await hasHardware()) ? 'hardware' : true });
  try {
    const page = await browser.newPage();
    page.on('console', (message) => console.log(message.text()));
    await page.goto(server.url);
    await page.evaluate(() => globalThis.finished);
  } finally {
    await Promise.all([browser.close(), server.close()]);
  }
}
