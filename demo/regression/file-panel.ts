/** The controls for a user's file: the drop target, the choice of columns, and how the file is read. */
import {
  selectColumns,
  type DateOrder,
  type DecimalMark,
  type ReadOptions,
  type Table,
} from '../../src/table/index.js';
import type { Dataset } from '../data/dataset.js';
import { fromTable, readFile } from '../data/file.js';
import { byId, create } from '../page/dom.js';
import type { Job } from '../page/runner.js';

/** A wider table is a job for the command line. */
const MOST_COLUMNS = 200;

export class FilePanel {
  /** Counts the changes of file, reading and columns, each of which makes a new data set. */
  version = 0;
  private file?: File;
  private table?: Table;
  /** The columns on offer, as JSON, so that reading the file another way keeps the choice among them. */
  private listed = '';
  private readonly target = byId('target', HTMLSelectElement);
  private readonly inputs = byId('inputs', HTMLElement);
  private readonly reading = byId('reading', HTMLDetailsElement);

  constructor(private readonly onChange: () => void) {
    const picker = byId('file', HTMLInputElement);
    picker.addEventListener('change', () => {
      this.open(picker.files?.[0]);
      // Or choosing the same file again, after an edit, would not count as a change.
      picker.value = '';
    });
    this.acceptDrops();
    this.reading.addEventListener('change', () => {
      this.table = undefined;
      this.changed();
    });
    this.inputs.addEventListener('change', () => this.changed());
    this.target.addEventListener('change', () => {
      this.excludeTarget();
      this.changed();
    });
  }

  get hasFile(): boolean {
    return this.file !== undefined;
  }

  async dataset(job: Job): Promise<Dataset> {
    const { file } = this;
    if (!file) throw new Error('Drop a file on the page, or choose another data set.');
    try {
      const table = this.table ?? (await readFile(file, readOptions(), job));
      job.signal.throwIfAborted();
      this.table = table;
      const leftOff = this.list(table);
      const ticked = this.boxes().filter(({ checked }) => checked);
      const dataset = fromTable(
        file.name,
        table,
        ticked.map(({ value }) => value),
        this.target.value,
      );
      if (leftOff) dataset.notes?.push(`Only the first ${MOST_COLUMNS} columns of numbers are offered.`);
      return dataset;
    } catch (error) {
      // The message names a flag whenever one of these controls would settle it.
      if (error instanceof Error && / --\w/.test(error.message)) this.reading.open = true;
      throw error;
    }
  }

  private acceptDrops(): void {
    const highlight = (on: boolean): boolean => document.body.classList.toggle('dragging', on);
    addEventListener('dragover', (event) => {
      if (highlight(event.dataTransfer?.types.includes('Files') ?? false)) event.preventDefault();
    });
    addEventListener('dragleave', () => highlight(false));
    addEventListener('drop', (event) => {
      highlight(false);
      if (!event.dataTransfer?.files.length) return;
      event.preventDefault();
      this.open(event.dataTransfer.files[0]);
    });
  }

  private open(file: File | undefined): void {
    if (!file) return;
    [this.file, this.table, this.listed] = [file, undefined, ''];
    this.target.replaceChildren();
    this.inputs.replaceChildren();
    // What settled the last file could silently misread this one.
    for (const control of this.reading.querySelectorAll('select')) control.value = '';
    for (const control of this.reading.querySelectorAll('input')) control.value = control.defaultValue;
    Object.assign(byId('file-option', HTMLOptionElement), { disabled: false, textContent: file.name });
    this.changed();
  }

  private changed(): void {
    this.version++;
    this.onChange();
  }

  /** Offers the table's columns, with the last as the target. Returns whether there were too many. */
  private list(table: Table): boolean {
    const numeric = table.columns.filter(({ kind }) => !['text', 'category', 'empty'].includes(kind));
    if (numeric.length < 2) {
      // With no such column at all, the reader's own error says more.
      if (numeric.length === 0) selectColumns(table, { text: 'leaveOut' });
      this.reading.open = true;
      throw new Error(
        'A fit needs two columns of numbers or dates, an input and one to predict. This file has one.',
      );
    }
    const offered = numeric.slice(0, MOST_COLUMNS);
    const names = offered.map(({ name }) => name);
    if (this.listed !== JSON.stringify(names)) {
      this.listed = JSON.stringify(names);
      this.target.replaceChildren(...names.map((name) => new Option(name, name)));
      this.target.value = offered.findLast(({ kind }) => kind === 'number')?.name ?? names[names.length - 1];
      this.inputs.replaceChildren(
        ...offered.map(({ name, kind }) => {
          const checked = kind !== 'row-number' || offered.length === 2;
          const box = create('input', { type: 'checkbox', value: name, checked });
          return create('label', { className: 'check' }, box, name);
        }),
      );
      this.excludeTarget();
    }
    return numeric.length > offered.length;
  }

  private excludeTarget(): void {
    const boxes = this.boxes();
    const former = boxes.find(({ disabled }) => disabled);
    for (const box of boxes) {
      box.disabled = box.value === this.target.value;
      if (box.disabled) box.checked = false;
    }
    if (former && !boxes.some(({ checked }) => checked)) former.checked = true;
  }

  private boxes(): HTMLInputElement[] {
    return [...this.inputs.querySelectorAll('input')];
  }
}

function readOptions(): ReadOptions {
  const chosen = (id: string): string | undefined => byId(id, HTMLSelectElement).value || undefined;
  const typed = (id: string): string => byId(id, HTMLInputElement).value.trim();
  const header = chosen('header');
  return {
    decimal: chosen('decimal') as DecimalMark | undefined,
    dateOrder: chosen('date-order') as DateOrder | undefined,
    delimiter: chosen('delimiter'),
    header: header === undefined ? undefined : header === 'yes',
    skip: Number(typed('skip')) || undefined,
    missing: typed('missing')
      .split(/\s*;\s*/)
      .filter(Boolean),
    encoding: typed('encoding') || undefined,
  };
}
