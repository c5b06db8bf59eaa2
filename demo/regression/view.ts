/** The regression view: it keeps the figures in step with the settings. */
import type { Dataset } from '../data/dataset.js';
import { co2, precipitation } from '../data/measured.js';
import { split, type Split } from '../data/split.js';
import { terrain } from '../data/terrain.js';
import { bindCheckbox, bindSelect, onSlide, rounded, showSlider } from '../page/controls.js';
import { byId, download, markStale, onClick, setVisible } from '../page/dom.js';
import { count, short, withUnit } from '../page/format.js';
import { describeRun } from '../page/hardware.js';
import type { Job } from '../page/runner.js';
import { KERNELS, PIVOT_RULES, POINT_COUNTS, type Settings } from '../page/settings.js';
import type { Context, View } from '../page/view.js';
import { Figures } from './figures.js';
import { FilePanel } from './file-panel.js';
import { fit, optimize, type Fit } from './fit.js';
import { hyperparametersOf } from './kernels.js';
import { predictionsCsv } from './predictions.js';

/** Hyperparameters are in the data's units, so they do not carry over to other data. */
const FRESH = { lengthscale: undefined, amplitude: undefined, noise: undefined, season: undefined };

interface Loaded {
  key: string;
  dataset: Dataset;
  split: Split;
}

interface Result {
  key: string;
  data: Loaded;
  fit: Fit;
  summary: string;
}

export class RegressionView implements View {
  private readonly figures: Figures;
  private readonly files: FilePanel;
  private loaded?: Loaded;
  private result?: Result;
  /** The key of the model last asked for, and how the result was last drawn. */
  private wanted = '';
  private look = '';

  constructor(private readonly context: Context) {
    const { store, runner } = context;
    this.figures = new Figures(context);
    this.files = new FilePanel(() => store.set({ ...FRESH, data: 'file', view: 'regression' }));
    if (store.values.data === 'file') {
      runner.notify(
        'That link was made with a file, which stayed on its own device. Drop it here to use it again.',
      );
      store.set({ ...FRESH, data: undefined });
    }

    bindSelect(store, 'data', {}, FRESH);
    bindSelect(store, 'points', Object.fromEntries(POINT_COUNTS.map((points) => [points, count(points)])));
    bindSelect(store, 'kernel', KERNELS);
    bindSelect(store, 'pivoting', PIVOT_RULES);
    bindSelect(store, 'backend');
    bindSelect(store, 'colour');
    bindCheckbox(store, 'cycle');
    bindCheckbox(store, 'pivots');
    onSlide('rank', (rank) => store.set({ rank }));
    // These two sliders are in powers of ten from the data set's own values.
    onSlide('noise', (position) => {
      if (this.dataset) store.set({ noise: rounded(this.dataset.defaults.noise * 10 ** position) });
    });
    onSlide('lengthscale', (position) => {
      if (!this.dataset) return;
      const { lengthscale } = hyperparametersOf(store.values, this.dataset);
      const factor = 10 ** (position - decadesAbove(lengthscale, this.dataset.defaults.lengthscale));
      store.set({ lengthscale: lengthscale.map((value) => rounded(value * factor, 4)) });
    });
    onClick('fit', () => this.fitHyperparameters());
    onClick('download-predictions', () =>
      this.save('predictions.csv', ({ fit: { gp }, data }, job) =>
        predictionsCsv(gp, data.dataset, data.split.heldOut, job),
      ),
    );
    onClick('download-model', () =>
      this.save('model.gp', async ({ fit: { gp } }) => new Blob([Uint8Array.from(await gp.save())])),
    );
  }

  update(entered: boolean): void {
    const { store, runner } = this.context;
    const settings = store.values;
    const key = this.modelKey(settings);
    const current = this.result?.key === key ? this.result : undefined;
    this.showControls();
    this.markStale(!current);
    if (entered || key !== this.wanted) {
      this.wanted = key;
      if (current) runner.show('done', current.summary);
      else runner.run('Fitting the model', (job) => this.compute(settings, job));
    }
    if (this.look !== lookOf(settings)) this.draw();
  }

  /** The data set that the settings name, once it has loaded. */
  private get dataset(): Dataset | undefined {
    return this.loaded?.key === this.dataKey(this.context.store.values) ? this.loaded.dataset : undefined;
  }

  private dataKey({ data, points }: Settings): string {
    return `${data} ${data === 'terrain' ? points : data === 'file' ? this.files.version : ''}`;
  }

  private modelKey(settings: Settings): string {
    const { kernel, cycle, lengthscale, amplitude, noise, season, rank, pivoting, backend } = settings;
    const model = [kernel, cycle, lengthscale, amplitude, noise, season, rank, pivoting, backend];
    return JSON.stringify([this.dataKey(settings), ...model]);
  }

  private async load(settings: Settings, job: Job): Promise<Loaded> {
    const key = this.dataKey(settings);
    if (this.loaded?.key === key) return this.loaded;
    const dataset = await {
      precipitation: () => precipitation(job.signal),
      co2: () => co2(job.signal),
      terrain: () => terrain(settings.points, job),
      file: () => this.files.dataset(job),
    }[settings.data]();
    job.signal.throwIfAborted();
    this.loaded = { key, dataset, split: split(dataset) };
    if (!this.result) this.figures.introduce(dataset);
    this.showControls();
    return this.loaded;
  }

  private async compute(settings: Settings, job: Job): Promise<string> {
    const data = await this.load(settings, job);
    const fitted = await fit(data.dataset, data.split, settings, job);
    const { gp, seconds } = fitted;
    const run = { points: data.dataset.y.length, rank: gp.rank, seconds, backend: gp.backend };
    const summary = describeRun(run, this.context.hardware);
    this.result?.fit.gp.dispose();
    this.result = { key: this.modelKey(settings), data, fit: fitted, summary };
    this.markStale(false);
    this.draw();
    return summary;
  }

  private fitHyperparameters(): void {
    const { store, runner } = this.context;
    runner.run('Fitting the hyperparameters', async (job) => {
      const data = await this.load(store.values, job);
      const fitted = await optimize(data.dataset, data.split, store.values, job);
      job.signal.throwIfAborted();
      // The new settings start the run that replaces this one, even if they equal the old.
      this.wanted = '';
      store.set(fitted);
      return '';
    });
  }

  private save(name: string, make: (result: Result, job: Job) => Promise<Blob>): void {
    const { result } = this;
    if (!result) return;
    this.context.runner.run(`Preparing ${name}`, async (job) => {
      const blob = await make(result, job);
      job.signal.throwIfAborted();
      download(name, blob);
      return result.summary;
    });
  }

  private draw(): void {
    const settings = this.context.store.values;
    this.look = lookOf(settings);
    if (this.result) this.figures.show(this.result.data.dataset, this.result.fit, settings);
  }

  private markStale(stale: boolean): void {
    markStale('results', stale);
    byId('downloads', HTMLFieldSetElement).disabled = stale;
  }

  private showControls(): void {
    const { dataset } = this;
    const settings = this.context.store.values;
    setVisible('points-field', settings.data === 'terrain');
    setVisible('cycle-field', settings.data === 'co2');
    setVisible('file-panel', settings.data === 'file' && this.files.hasFile);
    showSlider('rank', settings.rank, String(settings.rank));
    for (const id of ['lengthscale', 'noise']) byId(id, HTMLInputElement).disabled = !dataset;
    if (!dataset) return;
    const { defaults, inputs, target } = dataset;
    const { lengthscale, noise } = hyperparametersOf(settings, dataset);
    const lengths = lengthscale.map((value, j) => withUnit(short(value), inputs[j].unit));
    showSlider('lengthscale', decadesAbove(lengthscale, defaults.lengthscale), lengths.join(' × '));
    showSlider('noise', decadesAbove([noise], [defaults.noise]), `± ${withUnit(short(noise), target.unit)}`);
  }
}

function lookOf({ colour, pivots }: Settings): string {
  return `${colour} ${pivots}`;
}

/** The mean of log₁₀(value / base). */
function decadesAbove(values: number[], bases: number[]): number {
  return values.reduce((sum, value, j) => sum + Math.log10(value / bases[j]), 0) / values.length;
}
