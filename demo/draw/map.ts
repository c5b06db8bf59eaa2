/** A heat map: a canvas for the cells and pivots, inside Plot's axes and above its legend. */
import * as Plot from '@observablehq/plot';
import type { Axis } from '../data/dataset.js';
import { byId, create, onResize } from '../page/dom.js';
import { short } from '../page/format.js';
import { cellAt, contextOf, fraction, paint, type Field, type Point } from './field.js';
import { scaleOf, tickLabel } from './ticks.js';

export interface Marks {
  pivots?: Point[];
  /** Of a pivot, as a share of the map's width. */
  radius?: number;
  /** Drawn as a ring. */
  next?: Point;
}

/** The canvas overhangs the frame by this many CSS pixels, so that a pivot on the edge is drawn whole. */
const OVERHANG = 12;

export class HeatMap {
  private readonly host: HTMLElement;
  private readonly canvas = create('canvas', { role: 'img' });
  private readonly axes = create('div');
  private readonly legend = create('div', { className: 'legend' });
  private readonly readout = create('span', { className: 'readout', hidden: true });
  private shown?: { field: Field; marks: Marks };

  /** `tallest` is in CSS pixels. */
  constructor(
    id: string,
    private readonly tallest: number,
  ) {
    this.host = byId(id, HTMLElement);
    this.host.append(this.canvas, this.axes, this.legend, this.readout);
    onResize(this.host, () => this.draw());
    this.canvas.addEventListener('pointermove', (event) => this.read(event));
    this.canvas.addEventListener('pointerleave', () => (this.readout.hidden = true));
  }

  show(field: Field, marks: Marks = {}): void {
    this.shown = { field, marks };
    this.draw();
  }

  private draw(): void {
    const total = this.host.clientWidth;
    if (!this.shown || total === 0) return;
    const { field, marks } = this.shown;
    const [left, right, top, bottom] = total < 240 ? [38, 8, 6, 34] : [52, 12, 6, 36];
    const width = Math.round(Math.min(total - left - right, this.tallest * field.aspect));
    const height = Math.round(width / field.aspect);
    const spare = Math.floor((total - left - right - width) / 2);
    const scale = (axis: Axis, ticks: number, labelOffset: number): Plot.ScaleOptions => ({
      ...scaleOf(axis),
      labelOffset,
      ticks: Math.max(2, ticks),
      tickSize: 4,
    });
    this.axes.replaceChildren(
      Plot.plot({
        width: total,
        height: top + height + bottom,
        marginLeft: left + spare,
        marginRight: total - left - spare - width,
        marginTop: top,
        marginBottom: bottom,
        x: scale(field.x, width / 75, bottom - 4),
        y: scale(field.y, height / 45, left),
        marks: [Plot.frame({ strokeOpacity: 0.3 })],
      }),
    );
    const ramp = Math.min(total - 4, 300);
    this.legend.replaceChildren(
      Plot.legend({
        color: { ...field.colour, clamp: true },
        width: ramp,
        height: 48,
        marginLeft: 6,
        marginRight: 6,
        ticks: Math.max(3, ramp / 70),
        tickFormat: (value: number) => tickLabel(value),
      }),
    );

    const { canvas } = this;
    const [outerWidth, outerHeight] = [width + 2 * OVERHANG, height + 2 * OVERHANG];
    canvas.style.cssText = `left: ${left + spare}px; top: ${top}px; margin: ${-OVERHANG}px; width: ${outerWidth}px; height: ${outerHeight}px`;
    this.readout.style.left = `${left + spare + 2}px`;
    canvas.width = Math.round(outerWidth * devicePixelRatio);
    canvas.height = Math.round(outerHeight * devicePixelRatio);
    canvas.ariaLabel = `${field.colour.label}, over ${field.x.name} and ${field.y.name}`;
    const context = contextOf(canvas);
    paint(context, field, OVERHANG * devicePixelRatio);
    drawMarks(context, field, marks);
  }

  private read({ offsetX, offsetY }: PointerEvent): void {
    if (!this.shown) return;
    const { field } = this.shown;
    const share = (offset: number, size: number): number => fraction(offset, [OVERHANG, size - OVERHANG]);
    const cell = cellAt(
      field,
      share(offsetX, this.canvas.clientWidth),
      1 - share(offsetY, this.canvas.clientHeight),
    );
    this.readout.hidden = Number.isNaN(field.values[cell]);
    this.readout.textContent = short(field.values[cell]);
  }
}

function drawMarks(context: CanvasRenderingContext2D, field: Field, marks: Marks): void {
  const { pivots = [], radius = 0.005, next } = marks;
  const margin = OVERHANG * devicePixelRatio;
  const [width, height] = [context.canvas.width - 2 * margin, context.canvas.height - 2 * margin];
  const circle = ([x, y]: Point, size: number, stroke: string, lineWidth: number): void => {
    context.beginPath();
    context.arc(
      margin + fraction(x, field.x.range) * width,
      margin + (1 - fraction(y, field.y.range)) * height,
      size,
      0,
      2 * Math.PI,
    );
    context.strokeStyle = stroke;
    context.lineWidth = lineWidth * devicePixelRatio;
    context.stroke();
  };
  const size = Math.max(radius * width, 1.3 * devicePixelRatio);
  context.fillStyle = '#fff';
  for (const pivot of pivots) {
    circle(pivot, size, '#111', 1.4);
    context.fill();
  }
  if (!next) return;
  const ring = size + 5 * devicePixelRatio;
  circle(next, ring, '#111', 4);
  circle(next, ring, '#5cf0e4', 2.2);
}
