import { markerWatch } from '../../rules/marker-watch';
import { declared } from '../loading/declarations';
import type { Inspector } from '../plain/inspector';
import type { Mark } from '../../policy/marks';
import type { Loaded } from './loaded';
import { projectRootOf } from './paths';

/** Call it before the app loads. */
export function watchLoading(module: string, inspector: Inspector): Loaded {
  const marks = (markerWatch.made = new Set<Mark>());
  return {
    root: projectRootOf(module),
    marks,
    routers: declared.routers,
    captured: (handle, name) => inspector.captured(handle, name),
    privateFields: (value) => inspector.privateFields(value),
  };
}
