// Runs once before the tests, whose processes inherit this one's environment.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { hasDriver } from '../src/cli/probe.ts';
import { adapterEnv, findBrowser } from './browser.js';

export default function setup() {
  const build = fileURLToPath(new URL('build.js', import.meta.url));
  execFileSync(process.execPath, [build, '--if-stale'], { stdio: 'inherit' });
  // If a browser has to be installed, this is the place: test files run side by side, and have time limits.
  findBrowser();
  if (!hasDriver()) process.env.VK_ICD_FILENAMES = adapterEnv('swiftshader').VK_ICD_FILENAMES;
}
