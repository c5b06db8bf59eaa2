/** A clear sheet over a figure. It turns the pointer and the keyboard into edits, and draws them. */
import type { Interval } from '../data/dataset.js';
import { clamp, contextOf, fraction, type Frame, type Point } from '../draw/field.js';
import { byId, create } from '../page/dom.js';
import type { Editor } from './editor.js';
import type { Edit } from './edits.js';
import { drawEdits } from './marks.js';

/** A key moves the brush by this share of the figure. */
const STEP = 0.025;
const ARROWS: Record<string, Point> = {
  ArrowLeft: [-STEP, 0],
  ArrowRight: [STEP, 0],
  ArrowUp: [0, STEP],
  ArrowDown: [0, -STEP],
};
/** The distance between the added points of one stroke, in CSS pixels. */
const POINT_SPACING = 14;

export class Brush {
  private readonly canvas = create('canvas', {
    className: 'brush',
    tabIndex: 0,
    role: 'application',
    ariaLabel: 'Edit the data. The arrow keys move the brush, and Enter uses it.',
  });
  private frame?: Frame;
  /** These are shares of the frame, from its lower left corner. */
  private cursor: Point = [0.5, 0.5];
  private stroke: Point[] = [];

  /** On a chart, the eraser takes a band of the full height. */
  constructor(
    id: string,
    private readonly editor: Editor,
    private readonly isChart = false,
  ) {
    const { canvas } = this;
    byId(id, HTMLElement).append(canvas);
    editor.subscribe(() => this.draw());
    canvas.addEventListener('pointerdown', (event) => {
      if (event.button !== 0 || !event.isPrimary) return;
      canvas.setPointerCapture(event.pointerId);
      this.stroke = [this.placeOf(event)];
      this.move(event);
    });
    canvas.addEventListener('pointermove', (event) => event.isPrimary && this.move(event));
    canvas.addEventListener('pointerup', () => this.commit());
    // The browser takes over a touch that turns out to be a scroll.
    canvas.addEventListener('pointercancel', () => (this.stroke = []));
    canvas.addEventListener('keydown', (event) => this.press(event));
    for (const type of ['pointerleave', 'focus', 'blur'])
      canvas.addEventListener(type, () => requestAnimationFrame(() => this.draw()));
  }

  place(frame: Frame): void {
    const { left, top, width, height } = (this.frame = frame);
    this.canvas.style.cssText = `left: ${left}px; top: ${top}px; width: ${width}px; height: ${height}px`;
    this.canvas.width = Math.round(width * devicePixelRatio);
    this.canvas.height = Math.round(height * devicePixelRatio);
    this.draw();
  }

  private placeOf({ clientX, clientY }: PointerEvent): Point {
    const { left, right, top, bottom } = this.canvas.getBoundingClientRect();
    return [clamp(fraction(clientX, [left, right]), 0, 1), clamp(fraction(clientY, [bottom, top]), 0, 1)];
  }

  /** A stroke gets evenly spaced dabs, however fast the pointer moves. */
  private move(event: PointerEvent): void {
    if (!this.frame) return;
    const { width, height } = this.frame;
    const { tool, size } = this.editor.tool();
    const spacing = tool === 'erase' ? (size * width) / 3 : POINT_SPACING;
    const [x, y] = (this.cursor = this.placeOf(event));
    const [fromX, fromY] = this.stroke.at(-1) ?? this.cursor;
    const steps = Math.hypot((x - fromX) * width, (y - fromY) * height) / spacing;
    for (let k = 1; k <= steps; k++)
      this.stroke.push([fromX + ((x - fromX) * k) / steps, fromY + ((y - fromY) * k) / steps]);
    this.draw();
  }

  private press(event: KeyboardEvent): void {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === 'Enter' || event.key === ' ') {
      this.stroke = [this.cursor];
      this.commit();
    } else if (Object.hasOwn(ARROWS, event.key)) {
      const [across, up] = ARROWS[event.key];
      this.cursor = [clamp(this.cursor[0] + across, 0, 1), clamp(this.cursor[1] + up, 0, 1)];
      this.draw();
    } else return;
    event.preventDefault();
  }

  private commit(): void {
    const { frame, stroke } = this;
    this.stroke = [];
    if (frame && stroke.length > 0) this.editor.add(this.editOf(stroke, frame));
  }

  private editOf(places: Point[], { x, y, width, height }: Frame): Edit {
    const { tool, size, value } = this.editor.tool();
    const span = ([low, high]: Interval): number => high - low;
    return {
      tool,
      value,
      dabs: places.map(([across, up]) => [x[0] + across * span(x), y[0] + up * span(y)]),
      radius: [size * span(x), this.isChart ? Infinity : (size * span(y) * width) / height],
    };
  }

  private draw(): void {
    const { canvas, frame, editor } = this;
    if (!frame) return;
    const isAimed =
      canvas.matches(':focus-visible') || (canvas.matches(':hover') && matchMedia('(hover: hover)').matches);
    const pending = this.editOf([...this.stroke, ...(isAimed ? [this.cursor] : [])], frame);
    drawEdits(contextOf(canvas), frame, [...editor.edits, pending], editor.fillOf);
  }
}
