import * as Plot from '@observablehq/plot';
import type { Interval } from '../data/dataset.js';
import { byId, create, onResize } from '../page/dom.js';
import type { Frame } from './field.js';
import { valueOf } from './ticks.js';

export const [ACCENT, OTHER] = ['var(--accent)', 'var(--other)'];

/** A Plot chart that follows the width of its host. */
export class Chart {
  private readonly host: HTMLElement;
  private readonly plot = create('div', { className: 'plot' });
  private options?: (width: number) => Plot.PlotOptions;

  /** `onFrame` hears where the marks were put. */
  constructor(
    id: string,
    private readonly onFrame?: (frame: Frame) => void,
  ) {
    this.host = byId(id, HTMLElement);
    this.host.append(this.plot);
    onResize(this.host, () => this.draw());
  }

  show(options: (width: number) => Plot.PlotOptions): void {
    this.options = options;
    this.draw();
  }

  clear(): void {
    this.options = undefined;
    this.plot.replaceChildren();
  }

  private draw(): void {
    const width = this.host.clientWidth;
    if (!this.options || width === 0) return;
    const figure = Plot.plot({ width, marginTop: 24, marginBottom: 36, ...this.options(width) });
    this.plot.replaceChildren(figure);
    if (!this.onFrame) return;
    const ends = (name: 'x' | 'y', side: 'domain' | 'range'): Interval =>
      Array.from(figure.scale(name)?.[side] ?? [], valueOf) as Interval;
    const [[left, right], [bottom, top]] = [ends('x', 'range'), ends('y', 'range')];
    this.onFrame({
      left,
      top,
      width: right - left,
      height: bottom - top,
      x: ends('x', 'domain'),
      y: ends('y', 'domain'),
    });
  }
}
