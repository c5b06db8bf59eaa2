/** A heat map: a canvas for the cells and points, inside Plot's axes and above its legend. */
import * as Plot from '@observablehq/plot';
import type { Axis } from '../data/dataset.js';
import { byId, create, onResize } from '../page/dom.js';
import { cellAt, contextOf, fraction, paint, type Frame, type Picture, type Point } from './field.js';
import { scaleOf } from './ticks.js';

export interface Marks {
  pivots?: Point[];
  /** Observations, each in its class's colour. */
  dots?: { at: Point; fill: string }[];
  /** Of a pivot or a dot, as a share of the map's width. */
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
  private shown?: { picture: Picture; marks: Marks };

  /** `tallest` is in CSS pixels. `onFrame` hears where the cells were put. */
  constructor(
    id: string,
    private readonly tallest: number,
    private readonly onFrame?: (frame: Frame) => void,
  ) {
    this.host = byId(id, HTMLElement);
    this.host.append(this.canvas, this.axes, this.legend, this.readout);
    onResize(this.host, () => this.draw());
    this.host.addEventListener('pointermove', (event) => this.read(event));
    this.host.addEventListener('pointerleave', () => (this.readout.hidden = true));
  }

  show(picture: Picture, marks: Marks = {}): void {
    this.shown = { picture, marks };
    this.draw();
  }

  clear(): void {
    this.shown = undefined;
    for (const part of [this.axes, this.legend]) part.replaceChildren();
  }

  private draw(): void {
    const total = this.host.clientWidth;
    if (!this.shown || total === 0) return;
    const { picture, marks } = this.shown;
    const [left, right, top, bottom] = total < 240 ? [42, 6, 6, 34] : [46, 8, 6, 36];
    const width = Math.round(Math.min(total - left - right, this.tallest * picture.aspect));
    const height = Math.round(width / picture.aspect);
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
        x: scale(picture.x, width / 75, bottom - 4),
        y: scale(picture.y, height / 45, left),
        marks: [Plot.frame({ strokeOpacity: 0.3 })],
      }),
    );
    this.legend.replaceChildren(picture.legend(total));

    const { canvas } = this;
    const [outerWidth, outerHeight] = [width + 2 * OVERHANG, height + 2 * OVERHANG];
    canvas.style.cssText = `left: ${left + spare}px; top: ${top}px; margin: ${-OVERHANG}px; width: ${outerWidth}px; height: ${outerHeight}px`;
    this.readout.style.left = `${left + spare + 2}px`;
    canvas.width = Math.round(outerWidth * devicePixelRatio);
    canvas.height = Math.round(outerHeight * devicePixelRatio);
    canvas.ariaLabel = `${picture.label}, over ${picture.x.name} and ${picture.y.name}`;
    const context = contextOf(canvas);
    paint(context, picture, OVERHANG * devicePixelRatio);
    drawMarks(context, picture, marks);
    this.onFrame?.({ left: left + spare, top, width, height, x: picture.x.range, y: picture.y.range });
  }

  private read({ clientX, clientY }: PointerEvent): void {
    if (!this.shown) return;
    const { picture } = this.shown;
    const { left, right, top, bottom } = this.canvas.getBoundingClientRect();
    const across = fraction(clientX, [left + OVERHANG, right - OVERHANG]);
    const up = fraction(clientY, [bottom - OVERHANG, top + OVERHANG]);
    const isInside = [across, up].every((share) => share >= 0 && share <= 1);
    this.readout.textContent = isInside ? picture.read(cellAt(picture, across, up)) : '';
    this.readout.hidden = this.readout.textContent === '';
  }
}

function drawMarks(context: CanvasRenderingContext2D, picture: Picture, marks: Marks): void {
  const { pivots = [], dots = [], radius = 0.005, next } = marks;
  const margin = OVERHANG * devicePixelRatio;
  const [width, height] = [context.canvas.width - 2 * margin, context.canvas.height - 2 * margin];
  const circle = ([x, y]: Point, size: number, stroke: string, lineWidth: number): void => {
    context.beginPath();
    context.arc(
      margin + fraction(x, picture.x.range) * width,
      margin + (1 - fraction(y, picture.y.range)) * height,
      size,
      0,
      2 * Math.PI,
    );
    context.strokeStyle = stroke;
    context.lineWidth = lineWidth * devicePixelRatio;
    context.stroke();
  };
  const size = Math.max(radius * width, (dots.length > 0 ? 2 : 1.3) * devicePixelRatio);
  // A dot lies on a ground of its own colour, so its rim takes the colour of the page's text.
  const ink = getComputedStyle(context.canvas).color;
  for (const { at, fill, rim } of [
    ...dots.map((dot) => ({ ...dot, rim: ink })),
    ...pivots.map((at) => ({ at, fill: '#fff', rim: '#111' })),
  ]) {
    circle(at, size, rim, 1.4);
    context.fillStyle = fill;
    context.fill();
  }
  if (!next) return;
  const ring = size + 5 * devicePixelRatio;
  circle(next, ring, '#111', 4);
  circle(next, ring, '#5cf0e4', 2.2);
}
