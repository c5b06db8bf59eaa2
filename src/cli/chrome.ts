/** Finds an installed Chrome, and the SwiftShader driver that ships with it. The test scripts use this too. */
import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, delimiter, dirname, join } from 'node:path';

const COMMANDS = [
  'google-chrome',
  'google-chrome-stable',
  'chromium',
  'chromium-browser',
  'chrome',
  'microsoft-edge',
];

const PLACES = [
  '/opt/google/chrome/chrome',
  '/usr/lib/chromium/chromium',
  '/usr/lib64/chromium-browser/chromium-browser',
  '/snap/chromium/current/usr/lib/chromium-browser/chrome',
  '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
  '/Applications/Chromium.app/Contents/MacOS/Chromium',
  'C:\\Program Files\\Google\\Chrome\\Application\\chrome.exe',
  'C:\\Program Files (x86)\\Microsoft\\Edge\\Application\\msedge.exe',
];

/** Where the executable is in each of puppeteer's downloads. */
const DOWNLOADS = [
  'chrome-linux64/chrome',
  'chrome-win64/chrome.exe',
  ...['arm64', 'x64'].map(
    (cpu) => `chrome-mac-${cpu}/Google Chrome for Testing.app/Contents/MacOS/Google Chrome for Testing`,
  ),
];

/** The executables found, best first. A browser that a setting names is the only candidate. */
export function findChromes(): string[] {
  const { CHROME_PATH, PUPPETEER_EXECUTABLE_PATH, PUPPETEER_CACHE_DIR, PATH = '' } = process.env;
  const setting = CHROME_PATH || PUPPETEER_EXECUTABLE_PATH;
  if (setting) return [setting].filter(isFile);
  const folders = PATH.split(delimiter).filter(Boolean);
  const cache = join(PUPPETEER_CACHE_DIR ?? join(homedir(), '.cache/puppeteer'), 'chrome');
  const versions = existsSync(cache) ? readdirSync(cache).sort().reverse() : [];
  return [
    ...COMMANDS.flatMap((command) => folders.map((folder) => join(folder, command))),
    ...PLACES,
    ...versions.flatMap((version) => DOWNLOADS.map((file) => join(cache, version, file))),
  ].filter(isFile);
}

/** The manifest of a Chrome's software Vulkan driver, for VK_ICD_FILENAMES. */
export function findSwiftShader(): string | undefined {
  return findChromes()
    .map((chrome) => realpathSync(chrome))
    .flatMap((chrome) => [
      dirname(chrome),
      // Distributions put a script in bin/, and the browser itself in lib/.
      ...['lib', 'lib64'].map((lib) => join(chrome, '../..', lib, basename(chrome))),
    ])
    .map((folder) => join(folder, 'vk_swiftshader_icd.json'))
    .find(isFile);
}

function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile();
}
