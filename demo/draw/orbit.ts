/** A camera that circles the origin, with z up, moved by pointer or keyboard. */
import { mat4, type Mat4 } from 'wgpu-matrix';
import { clamp } from './field.js';

const FIELD_OF_VIEW = 0.42;
const KEYS: Record<string, [turn: number, tilt: number, zoom: number]> = {
  ArrowLeft: [0.12, 0, 1],
  ArrowRight: [-0.12, 0, 1],
  ArrowUp: [0, -0.08, 1],
  ArrowDown: [0, 0.08, 1],
  '+': [0, 0, 1.15],
  '=': [0, 0, 1.15],
  '-': [0, 0, 1 / 1.15],
};

export class Orbit {
  /** At 0 the camera looks north. */
  azimuth = -0.2;
  private elevation = 0.74;
  private zoom = 1;
  private readonly pointers = new Map<number, PointerEvent>();

  constructor(
    element: HTMLElement,
    private readonly onMove: () => void,
  ) {
    element.addEventListener('pointerdown', (event) => {
      element.setPointerCapture(event.pointerId);
      this.pointers.set(event.pointerId, event);
    });
    element.addEventListener('lostpointercapture', ({ pointerId }) => this.pointers.delete(pointerId));
    element.addEventListener('pointermove', (event) => this.drag(event));
    element.addEventListener('keydown', (event) => {
      if (!Object.hasOwn(KEYS, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      this.move(...KEYS[event.key]);
    });
    // A trackpad's pinch arrives as a wheel with Ctrl. The plain wheel is left to scroll the page.
    const pinch = (event: WheelEvent): void => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      this.move(0, 0, Math.exp(-clamp(event.deltaY, -20, 20) / 100));
    };
    element.addEventListener('wheel', pinch, { passive: false });
  }

  /** World to clip space, for a canvas of this width over height. */
  matrix(aspect: number): Mat4 {
    const { azimuth, elevation } = this;
    const distance = Math.max(3.1, 6.9 / aspect) / this.zoom;
    const level = distance * Math.cos(elevation);
    const eye = [level * Math.sin(azimuth), -level * Math.cos(azimuth), distance * Math.sin(elevation)];
    const view = mat4.lookAt(eye, [0, 0, -0.03], [0, 0, 1]);
    return mat4.multiply(mat4.perspective(FIELD_OF_VIEW, aspect, 0.1, 30), view);
  }

  private drag(event: PointerEvent): void {
    const last = this.pointers.get(event.pointerId);
    if (!last) return;
    this.pointers.set(event.pointerId, event);
    const other = [...this.pointers.values()].find((pointer) => pointer !== event);
    if (!other) return this.move((last.x - event.x) / 160, (event.y - last.y) / 160, 1);
    const span = ({ x, y }: PointerEvent): number => Math.hypot(x - other.x, y - other.y) + 1;
    this.move(0, 0, span(event) / span(last));
  }

  private move(turn: number, tilt: number, zoom: number): void {
    this.azimuth += turn;
    this.elevation = clamp(this.elevation + tilt, 0.05, 1.5);
    this.zoom = clamp(this.zoom * zoom, 0.5, 2.5);
    this.onMove();
  }
}
