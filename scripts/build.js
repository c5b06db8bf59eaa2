// Builds dist/. With --if-stale it does nothing when dist/ is newer than the sources.
import {
  chmodSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');

function isFresh() {
  if (!existsSync(join(dist, 'types/index.d.ts'))) return false;
  const sources = ['src', 'shaders', 'scripts'].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name)),
  );
  const built = statSync(join(dist, 'index.js')).mtimeMs;
  return [...sources, 'package.json', 'tsconfig.json', 'vite.config.ts'].every(
    (name) => statSync(join(root, name)).mtimeMs < built,
  );
}

/** It builds aside and then swaps, so that a test or benchmark that is running never sees half a build. */
async function build() {
  const started = new Date();
  const [vite, { writeDeclarations }] = await Promise.all([import('vite'), import('./declarations.js')]);
  const scratch = mkdtempSync(join(root, 'dist-'));
  const outDir = join(scratch, 'new');
  try {
    await vite.build({ root, logLevel: 'warn', build: { outDir } });
    writeDeclarations(root, join(outDir, 'types'));
    chmodSync(join(outDir, 'cli.js'), 0o755);
    // A source that was edited during the build is then still newer.
    utimesSync(join(outDir, 'index.js'), started, started);
    if (existsSync(dist)) renameSync(dist, join(scratch, 'old'));
    renameSync(outDir, dist);
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

// Vitest sets NODE_ENV to "test", and Vite would build to suit.
process.env.NODE_ENV = 'production';
if (!process.argv.includes('--if-stale') || !isFresh()) await build();
