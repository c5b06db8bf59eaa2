/** The geometry view. Both factors are computed once, so stepping and playing only redraw. */
import { clamp } from '../draw/field.js';
import { bindSelect, onSlide, rounded, showSlider } from '../page/controls.js';
import { byId, markStale, onClick, setText } from '../page/dom.js';
import { short } from '../page/format.js';
import { describeRun } from '../page/hardware.js';
import { stationary } from '../page/kernels.js';
import type { Job } from '../page/runner.js';
import { KERNELS, LAST_STEP, RIVALS, type Settings } from '../page/settings.js';
import type { Context, View } from '../page/view.js';
import { makeCloud } from './cloud.js';
import { Figures, type Comparison } from './figures.js';
import { sample } from './sampling.js';

const STEP_MS = 250;

export class GeometryView implements View {
  private readonly figures = new Figures();
  private result?: Comparison & { key: string; seconds: number };
  private wanted = '';
  private player?: number;

  constructor(private readonly context: Context) {
    const { store } = context;
    bindSelect(store, 'shape');
    bindSelect(store, 'profile', KERNELS);
    bindSelect(store, 'rival', RIVALS);
    byId('step', HTMLInputElement).max = String(LAST_STEP);
    onSlide('width', (position) => store.set({ width: rounded(10 ** position) }));
    onSlide('step', (step) => this.stopAt(step));
    onClick('back', () => this.stopAt(store.values.step - 1));
    onClick('forward', () => this.stopAt(store.values.step + 1));
    onClick('play', () => (this.player === undefined ? this.play() : this.pause()));
  }

  update(entered: boolean): void {
    const { store, runner } = this.context;
    const settings = store.values;
    const key = keyOf(settings);
    showSlider('width', Math.log10(settings.width), short(settings.width));
    showSlider('step', settings.step, String(settings.step));
    markStale('comparison', this.result?.key !== key);
    if (this.result?.key === key) runner.show('done', this.draw(this.result));
    else if (entered || key !== this.wanted)
      runner.run('Choosing pivots', (job) => this.compute(settings, job));
    this.wanted = key;
  }

  leave(): void {
    this.pause();
  }

  private async compute(settings: Settings, job: Job): Promise<string> {
    const { shape, profile, width, rival } = settings;
    const start = performance.now();
    const cloud = await makeCloud(shape, job);
    const kernel = stationary(profile, width);
    const farthest = Array.from({ length: LAST_STEP + 1 }, (_, row) => row);
    const samplings = [
      await sample(cloud, kernel, 'greedy', job),
      await sample(cloud, kernel, rival === 'farthest' ? farthest : rival, job),
    ];
    job.signal.throwIfAborted();
    const seconds = (performance.now() - start) / 1000;
    this.result = { key: keyOf(settings), cloud, samplings, rivalName: RIVALS[rival], seconds };
    return this.draw(this.result);
  }

  /** Returns the status line. */
  private draw(result: Comparison & { seconds: number }): string {
    const { store, hardware } = this.context;
    const { cloud, samplings, seconds } = result;
    const { step } = store.values;
    markStale('comparison', false);
    this.figures.show(result, step);
    const [{ pivots, backend }] = samplings;
    return describeRun(
      { points: cloud.points.length, model: `rank ${Math.min(step, pivots.length)}`, seconds, backend },
      hardware,
    );
  }

  private play(): void {
    const { store } = this.context;
    if (store.values.step === LAST_STEP) store.set({ step: 1 });
    setText('play', 'Pause');
    // A screen reader should not be handed four status lines a second.
    byId('status', HTMLElement).ariaLive = 'off';
    this.player = window.setInterval(() => {
      if (store.values.step === LAST_STEP) this.pause();
      else store.set({ step: store.values.step + 1 });
    }, STEP_MS);
  }

  private pause(): void {
    clearInterval(this.player);
    this.player = undefined;
    setText('play', 'Play');
    byId('status', HTMLElement).ariaLive = null;
  }

  private stopAt(step: number): void {
    this.pause();
    this.context.store.set({ step: clamp(step, 1, LAST_STEP) });
  }
}

function keyOf({ shape, profile, width, rival }: Settings): string {
  return [shape, profile, width, rival].join(' ');
}
