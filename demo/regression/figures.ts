/** Puts a finished fit on the page. */
import { extent, labelOf, type Dataset } from '../data/dataset.js';
import { Chart } from '../draw/chart.js';
import type { ColourScale, Field, Point } from '../draw/field.js';
import { HeatMap } from '../draw/map.js';
import { buildRelief } from '../draw/relief.js';
import { seriesPlot } from '../draw/series.js';
import { Surface } from '../draw/surface.js';
import { byId, create, setText, setVisible } from '../page/dom.js';
import { forThePage } from '../page/errors.js';
import { percent, short, withUnit } from '../page/format.js';
import type { Settings } from '../page/settings.js';
import type { Context } from '../page/view.js';
import type { Fit } from './fit.js';
import { unsuited } from './kernels.js';

export class Figures {
  private readonly meanMap = new HeatMap('mean-map', 400);
  private readonly uncertaintyMap = new HeatMap('uncertainty-map', 400);
  private readonly series = new Chart('series');
  private readonly detail = new Chart('detail');
  private readonly surface?: Surface;

  constructor({ hardware, runner }: Context) {
    if (hardware.adapter) this.surface = new Surface((text) => runner.notify(text));
  }

  /** The heading, which can be shown before there is a fit. */
  introduce(dataset: Dataset): void {
    setText('title', dataset.title);
    setText('description', dataset.description);
    setText('credit', dataset.credit);
    setVisible('curves', dataset.inputs.length === 1);
    setVisible('fields', dataset.inputs.length > 1);
  }

  show(dataset: Dataset, fit: Fit, settings: Settings): void {
    const { score, gp } = fit;
    this.introduce(dataset);
    setText('rmse', withUnit(short(score.rmse), dataset.target.unit));
    setText('explained', percent(score.explained));
    setText('coverage', percent(score.coverage));

    const notes = [...(dataset.notes ?? []), ...unsuited(settings, dataset), ...gp.warnings];
    byId('notes', HTMLElement).replaceChildren(...notes.map((note) => create('li', {}, forThePage(note))));
    setVisible('notes', notes.length > 0);

    if (dataset.inputs.length === 1) this.showSeries(dataset, fit);
    else this.showFields(dataset, fit, settings);
  }

  private showSeries(dataset: Dataset, fit: Fit): void {
    const { inputs, detail } = dataset;
    this.series.show((width) => seriesPlot(dataset, fit, inputs[0].range, width < 500 ? 260 : 360));
    setVisible('detail-figure', detail !== undefined);
    if (detail) this.detail.show(() => seriesPlot(dataset, fit, detail, 240));
  }

  private showFields(dataset: Dataset, fit: Fit, settings: Settings): void {
    const { inputs, target, aspect = 2, outlines } = dataset;
    const { columns, rows } = fit.grid;
    const field = (values: Float64Array, colour: ColourScale): Field => ({
      values,
      colour,
      columns,
      rows,
      x: inputs[0],
      y: inputs[1],
      aspect,
      outlines,
    });
    const mean = field(fit.mean, {
      scheme: 'viridis',
      type: dataset.skewed ? 'sqrt' : 'linear',
      domain: dataset.colourRange ?? extent(fit.mean),
      label: labelOf(target),
    });
    const uncertainty = field(fit.deviation, {
      scheme: 'magma',
      type: 'linear',
      domain: extent(fit.deviation),
      label: labelOf({ ...target, name: 'Standard deviation' }),
    });
    const { data, shape } = fit.gp.inducingPoints;
    const pivots = Array.from({ length: shape[0] }, (_, i): Point => [
      data[i * shape[1]],
      data[i * shape[1] + 1],
    ]);
    this.meanMap.show(mean);
    this.uncertaintyMap.show(uncertainty, { pivots, radius: pivots.length > 600 ? 0.002 : 0.0035 });
    this.surface?.show(
      buildRelief(
        mean,
        settings.colour === 'mean' ? mean : uncertainty,
        settings.pivots ? pivots : [],
        target,
      ),
    );
  }
}
