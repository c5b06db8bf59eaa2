// Browsers for the tests and benchmarks, and the software drivers that Dawn can use in their place.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { importSource } from './source.js';

export { serve } from './serve.js';

const { findChromes, findSwiftShader } = await importSource('cli/chrome.ts');

const isRoot = process.getuid?.() === 0;

const QUIET = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--no-first-run',
  '--disable-quic',
];
const NO_ADAPTER = ['--disable-gpu', '--disable-software-rasterizer'];
const HARDWARE = ['--enable-unsafe-webgpu', '--enable-gpu', '--ignore-gpu-blocklist'];
// Without the last three, presenting to a canvas loses the device.
const SWIFTSHADER = [
  '--enable-unsafe-webgpu',
  '--use-webgpu-adapter=swiftshader',
  '--enable-features=Vulkan',
  '--use-vulkan=swiftshader',
  '--use-angle=swiftshader',
];

/** The path of a Chrome: from CHROME_PATH, PATH or the usual places. Failing that it installs one. */
export function findBrowser() {
  if (findChromes().length > 0) return findChromes()[0];
  const setting = process.env.CHROME_PATH || process.env.PUPPETEER_EXECUTABLE_PATH;
  if (setting) throw new Error(`The browser is set to ${setting}, but there is no such file.`);
  const installers = [
    ...(isRoot
      ? [
          [
            "Debian's chromium",
            'apt-get update && DEBIAN_FRONTEND=noninteractive apt-get install -y chromium',
          ],
        ]
      : []),
    ["puppeteer's Chrome", 'npx --no puppeteer browsers install chrome'],
  ];
  for (const [name, command] of installers) {
    console.error(`No Chrome or Chromium was found. Installing ${name}: ${command}`);
    spawnSync(command, { shell: true, cwd: new URL('..', import.meta.url), stdio: ['ignore', 2, 2] });
    if (findChromes().length > 0) return findChromes()[0];
  }
  throw new Error('No browser could be installed. Install Chrome or Chromium, or set CHROME_PATH.');
}

/** Headless Chrome. `webgpu` is true for SwiftShader, 'hardware' for the machine's GPU, or false for no adapter. */
export async function launchBrowser({ webgpu = true } = {}) {
  const { default: puppeteer } = await import('puppeteer');
  const hardware = [...HARDWARE, ...(process.platform === 'linux' ? ['--enable-features=Vulkan'] : [])];
  const adapter = webgpu === 'hardware' ? hardware : webgpu ? SWIFTSHADER : NO_ADAPTER;
  return puppeteer.launch({
    executablePath: findBrowser(),
    args: [...QUIET, ...adapter, ...(isRoot ? ['--no-sandbox'] : [])],
    env: withoutDriver(),
    timeout: 120_000,
    protocolTimeout: 30 * 60_000,
  });
}

/** Headless Firefox, from FIREFOX_PATH or PATH, with WebGPU on whatever Vulkan driver there is. */
export async function launchFirefox() {
  const { default: puppeteer } = await import('puppeteer');
  const { FIREFOX_PATH, PATH = '' } = process.env;
  const onPath = PATH.split(delimiter).flatMap((folder) =>
    ['firefox', 'firefox-esr'].map((name) => join(folder, name)),
  );
  const executablePath = FIREFOX_PATH || onPath.find(existsSync);
  if (!executablePath) throw new Error('No Firefox was found. Install it, or set FIREFOX_PATH.');
  return puppeteer.launch({
    browser: 'firefox',
    executablePath,
    extraPrefsFirefox: { 'dom.webgpu.enabled': true, 'gfx.webgpu.ignore-blocklist': true },
    env: withoutDriver(),
    timeout: 120_000,
    protocolTimeout: 30 * 60_000,
  });
}

/** The whole environment of a Node process whose WebGPU is to run on 'swiftshader' or 'llvmpipe'. */
export function adapterEnv(adapter) {
  if (adapter === 'llvmpipe') return { ...withoutDriver(), EGL_PLATFORM: 'surfaceless' };
  if (adapter !== 'swiftshader') throw new Error(`${adapter} is neither swiftshader nor llvmpipe.`);
  const browser = findBrowser();
  const driver = findSwiftShader();
  if (!driver) throw new Error(`${browser} has no SwiftShader beside it. Set CHROME_PATH to one that has.`);
  // Mesa's layer for choosing a device, if it is installed, would complain that there is no display.
  return { ...withoutDriver(), VK_ICD_FILENAMES: driver, NODEVICE_SELECT: '1' };
}

/** This process's environment, less any choice of driver. */
export function withoutDriver() {
  const env = { ...process.env };
  for (const name of ['VK_ICD_FILENAMES', 'VK_DRIVER_FILES', 'EGL_PLATFORM']) delete env[name];
  return env;
}
