/** The regression view: it keeps the figures in step with the settings and the edits. */
import { DataCache } from '../data/cache.js';
import type { Dataset } from '../data/dataset.js';
import { co2, precipitation } from '../data/measured.js';
import { terrain } from '../data/terrain.js';
import { Surface } from '../draw/surface.js';
import { Editor } from '../edit/editor.js';
import { bindCheckbox, bindSelect, onSlide, showSlider } from '../page/controls.js';
import { byId, download, markStale, onClick, setList, setText, setVisible } from '../page/dom.js';
import { forThePage } from '../page/errors.js';
import { count, sentence } from '../page/format.js';
import { Gpu } from '../page/gpu.js';
import { describeRun, METHODS } from '../page/hardware.js';
import type { Announce, Job } from '../page/runner.js';
import { FITTED_KERNELS, PIVOT_RULES, POINT_COUNTS, type Settings } from '../page/settings.js';
import type { Context, View } from '../page/view.js';
import { Panel } from './panel.js';
import { predictionsCsv } from './predictions.js';
import { Study, type Answer } from './study.js';
import { raise } from './surface.js';
import { Tools } from './tools.js';

const EXPLANATIONS: Record<keyof typeof METHODS, string> = {
  neighbours: 'The default fit. Each prediction picks the nearby points that tell it most.',
  lowRank: 'The default fit. It found that one set of pivots is enough for this data.',
  exact: 'The default fit. There are so few points that it needs no approximation.',
};

interface Result {
  study: Study;
  answer: Answer;
  summary: string;
}

export class RegressionView implements View {
  private readonly tools = new Tools();
  private readonly editor = new Editor(
    '',
    () => this.tools.current,
    () => '#ff6b57',
    () => this.update(false),
  );
  private readonly panels = {
    default: new Panel('', this.editor),
    pivots: new Panel('pivots-', this.editor),
  };
  private readonly cache = new DataCache((dataset) => this.introduce(dataset));
  private readonly gpu: Gpu;
  private readonly surface?: Surface;
  private study?: Study;
  private result?: Result;
  /** The keys of what was last asked for, from the default fit alone to all that is shown. */
  private wanted = { default: '', pivots: '', all: '' };

  constructor(private readonly context: Context) {
    const { store, runner, hardware } = context;
    if (hardware.adapter) this.surface = new Surface((text) => runner.notify(text));
    this.gpu = new Gpu(
      hardware.adapter !== undefined,
      () => {
        runner.notify('The GPU device was lost, so the work was started again on a new one.');
        if (store.values.view === 'regression') this.update(false);
      },
      (reason) => {
        this.surface?.giveUp(reason);
        byId('webgpu-option', HTMLOptionElement).disabled = true;
        store.set({ backend: 'wasm' });
      },
    );

    this.panels.pivots.describe(
      'Pivots alone',
      'A few chosen points, the pivots, must stand for all of the data.',
    );
    bindSelect(store, 'data');
    bindSelect(store, 'points', Object.fromEntries(POINT_COUNTS.map((points) => [points, count(points)])));
    bindSelect(store, 'kernel', FITTED_KERNELS);
    bindSelect(store, 'pivoting', PIVOT_RULES);
    for (const key of ['backend', 'colour', 'relief'] as const) bindSelect(store, key);
    for (const key of ['cycle', 'compare'] as const) bindCheckbox(store, key);
    onSlide('rank', (rank) => store.set({ rank }));
    onClick('download-predictions', () =>
      this.save('predictions.csv', ({ answer, study }, job) => predictionsCsv(answer.gp, study.data, job)),
    );
    onClick('download-model', () =>
      this.save('model.gp', async ({ answer }) => new Blob([Uint8Array.from(await answer.gp.save())])),
    );
  }

  update(entered: boolean): void {
    const { store, runner } = this.context;
    const settings = store.values;
    const [before, keys] = [this.wanted, this.keysOf(settings)];
    this.wanted = keys;
    this.showControls(settings);
    for (const name of ['default', 'pivots'] as const)
      if (keys[name] !== before[name]) this.panels[name].markStale();
    if (keys.all !== before.all) this.setResult(undefined);
    else if (!entered) return;
    if (this.result) runner.show('done', this.result.summary);
    else runner.run('Drawing a first picture', (job, announce) => this.compute(settings, job, announce));
  }

  private dataKey({ data, points }: Settings): string {
    return `${data} ${data === 'terrain' ? points : data === 'file' ? this.context.files.version : ''}`;
  }

  private studyKey(settings: Settings): string {
    const { kernel, cycle, cells, backend } = settings;
    return [this.dataKey(settings), kernel, cycle, cells, backend, this.gpu.losses].join();
  }

  private keysOf(settings: Settings): RegressionView['wanted'] {
    const { rank, pivoting, compare, colour, relief } = settings;
    const edited = [this.studyKey(settings), this.editor.version].join();
    const pivots = [edited, rank, pivoting].join();
    return { default: edited, pivots, all: [pivots, compare, colour, relief].join() };
  }

  private async studyFor(settings: Settings, job: Job): Promise<Study> {
    const key = this.studyKey(settings);
    const make = {
      precipitation: () => precipitation(job.signal),
      co2: () => co2(job.signal),
      terrain: () => terrain(settings.points, job),
      file: () => this.context.files.datasetFor('data'),
    }[settings.data];
    const data = await this.cache.load(this.dataKey(settings), make, job);
    if (this.study?.key === key && this.study.data === data) return this.study;
    const loan = await this.gpu.lend(settings.backend);
    job.signal.throwIfAborted();
    this.study?.dispose();
    return (this.study = new Study(key, data, loan, settings));
  }

  private async compute(settings: Settings, job: Job, announce: Announce): Promise<string> {
    const { panels, surface } = this;
    const study = await this.studyFor(settings, job);
    const [{ dataset }, { edits }] = [study.data, this.editor];
    const answer = await study.answer(
      edits,
      {
        announce,
        sketch: (estimate) => panels.default.sketch(dataset, estimate),
        show: (estimate) => panels.default.draw(dataset, estimate),
      },
      job,
    );
    const { method, backend } = answer.gp;
    panels.default.show(dataset, answer);
    panels.default.describe(sentence(METHODS[method]), EXPLANATIONS[method]);

    let raised = answer;
    if (settings.compare) {
      announce('Fitting pivots alone');
      const rival = await study.pivotsAlone(edits, settings, job);
      panels.pivots.show(dataset, rival);
      if (settings.relief === 'pivots') raised = rival;
    }
    if (surface && dataset.dimensions === 2) {
      announce('Raising the surface');
      await raise(surface, study, raised, settings.colour, job);
    }
    job.signal.throwIfAborted();
    const run = { points: dataset.y.length, model: METHODS[method], seconds: answer.seconds, backend };
    const excuse = settings.backend === 'webgpu' && backend.kind !== 'webgpu' ? ` · ${backend.reason}` : '';
    const summary = describeRun(run, this.context.hardware) + excuse;
    this.setResult({ study, answer, summary });
    return summary;
  }

  private introduce(dataset: Dataset): void {
    setText('title', dataset.title);
    setText('description', dataset.description);
    setText('credit', dataset.credit);
    setList('notes', (dataset.notes ?? []).map(forThePage));
    setVisible('relief-part', dataset.dimensions === 2);
    this.panels.default.describe('The default fit', 'A rough picture comes first, and is then refined.');
    for (const panel of Object.values(this.panels)) panel.clear(dataset);
    this.tools.suit(dataset);
    this.editor.clear();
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

  private setResult(result: Result | undefined): void {
    this.result = result;
    markStale('surface', !result);
    byId('downloads', HTMLFieldSetElement).disabled = !result;
  }

  private showControls({ data, compare, rank }: Settings): void {
    setVisible('points-field', data === 'terrain');
    setVisible('cycle-field', data === 'co2');
    for (const id of ['pivots-card', 'pivot-controls', 'relief-field']) setVisible(id, compare);
    showSlider('rank', rank, String(rank));
    this.context.files.moveTo('file-slot', data === 'file');
  }
}
