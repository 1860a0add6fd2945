// `--snapshot` and `--check`, for an app that has the package.
import { underHeadings, type Comparison } from './change';
import { changesBetween } from './changes';
import { changesSinceFormat1 } from './format-1';
import { formatSnapshot, type AnySnapshot } from './format';
import type { Loaded } from './loaded';
import { record } from './record';

export async function snapshotText(app: unknown, loaded: Loaded): Promise<string> {
  return formatSnapshot(await record(app, loaded));
}

export async function compareWith(saved: AnySnapshot, app: unknown, loaded: Loaded): Promise<Comparison> {
  if (saved.version === 2)
    return { changes: underHeadings(changesBetween(saved, await record(app, loaded))) };
  const changes = await changesSinceFormat1(saved.endpoints, app);
  const opened = changes.filter(({ effect }) => effect === 'opened').map(({ label }) => label);
  const more =
    'The file has format 1: --snapshot would record more, such as order, options and hidden markers.';
  return {
    changes: changes.map(({ text }) => text),
    remark: opened.length > 0 ? `Opened: ${opened.join(', ')}. ${more}` : more,
  };
}
