/** Text reaches the page only as text nodes, so a name from a user's file can never be markup. */

export function byId<T extends HTMLElement>(id: string, type: new () => T): T {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new Error(`The page has no ${type.name} #${id}.`);
  return element;
}

export function create<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function setText(id: string, text: string): void {
  byId(id, HTMLElement).textContent = text;
}

export function setVisible(id: string, visible: boolean): void {
  byId(id, HTMLElement).hidden = !visible;
}

/** Fills a list, and hides it if it is empty. */
export function setList(id: string, items: string[]): void {
  byId(id, HTMLElement).replaceChildren(...items.map((item) => create('li', {}, item)));
  setVisible(id, items.length > 0);
}

/** Dims results that no longer match the settings. */
export function markStale(id: string, stale: boolean): void {
  byId(id, HTMLElement).classList.toggle('stale', stale);
}

export function onClick(id: string, action: () => void): void {
  byId(id, HTMLButtonElement).addEventListener('click', action);
}

/** Calls `redraw` when the element's width changes, a frame later, so that redrawing may change its height. */
export function onResize(element: HTMLElement, redraw: () => void): void {
  let width = 0;
  new ResizeObserver(() => {
    if (element.clientWidth === width) return;
    width = element.clientWidth;
    requestAnimationFrame(redraw);
  }).observe(element);
}

export function download(name: string, blob: Blob): void {
  const href = URL.createObjectURL(blob);
  create('a', { href, download: name }).click();
  // Safari reads the URL only once the user has agreed to the download.
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
