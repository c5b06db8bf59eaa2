import { fileURLToPath } from 'node:url';
import { launchBrowser } from '../scripts/browser.js';

/** Okabe and Ito's colours for the rules, which colour-blind readers can tell apart, and greys for the baselines. */
const COLOURS = {
  greedy: '#e69f00',
  farthest: '#cc79a7',
  uniform: '#56b4e9',
  leverage: '#009e73',
  random: '#0072b2',
  trace: '#d55e00',
  'Fourier features': '#bbbbbb',
  'k-means Nyström': '#777777',
  'best possible': '#000000',
};

/** Runs in the page: a column of two plots for each data set, under one legend. */
function draw(results, colours) {
  const { Plot } = globalThis;
  const [width, height, top] = [270, 250, 40];
  const names = [...new Set(results.map(({ name }) => name))];
  const methods = [...new Set(results.map(({ method }) => method))];
  const color = { domain: Object.keys(colours), range: Object.values(colours) };
  const axes = [
    ['rank', { type: 'log', base: 2, label: 'Rank', ticks: 4, tickFormat: 'd' }],
    [({ seconds }) => 1000 * seconds, { type: 'log', label: 'Milliseconds', ticks: 3, tickFormat: '~s' }],
  ];
  const panels = names.flatMap((name, column) =>
    axes.map(([x, scale], row) => {
      const own = results.filter((result) => result.name === name);
      const line = Plot.line(own, { x, y: 'error', stroke: 'method', strokeWidth: 1.6, marker: 'dot' });
      const y = { type: 'log', grid: true, label: `Trace error, ${name}`, ticks: 4, tickFormat: '.0e' };
      const panel = Plot.plot({
        width,
        height,
        marginTop: 26,
        marginBottom: 42,
        color,
        x: scale,
        y,
        marks: [line],
      });
      return `<g transform="translate(${column * width},${top + row * height})">${panel.outerHTML}</g>`;
    }),
  );
  const size = [Math.max(names.length, 4) * width, top + 2 * height];
  const left = (i) => methods.slice(0, i).reduce((sum, { length }) => sum + 50 + 6 * length, 12);
  const legend = methods.map(
    (method, i) => `<g transform="translate(${left(i)},20)">
      <path d="M0,0h16" stroke="${colours[method]}" stroke-width="3"/><text x="20" y="4">${method}</text></g>`,
  );
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${size.join(' ')}" font-family="sans-serif" font-size="11">
    <rect width="100%" height="100%" fill="white"/>${legend.join('')}${panels.join('')}</svg>\n`;
}

/** SVG text. Observable Plot needs a document, so it draws in the browser. */
export async function plotAccuracy(results) {
  const browser = await launchBrowser({ webgpu: false });
  try {
    const page = await browser.newPage();
    for (const script of ['d3/dist/d3.min.js', '@observablehq/plot/dist/plot.umd.min.js'])
      await page.addScriptTag({ path: fileURLToPath(new URL(`../node_modules/${script}`, import.meta.url)) });
    return await page.evaluate(draw, results, COLOURS);
  } finally {
    await browser.close();
  }
}
