// The URL that stood for an endpoint when format 1 was written: its declaration, with a wildcard as one segment.
import { coversOf, SampleRouter } from '../../audit/sample-match';
import { LayerMatch } from '../../endpoints/matches';
import type { LayerInfo } from '../../express/layer-info';
import { wholePath } from '../../express/match';
import type { RouterInfo } from '../../express/router-info';
import { joinPaths, OPAQUE, opaque } from '../../express/templates';

class Format1Router extends SampleRouter {
  /** Format 1 lists a `path` convention on the endpoints below its path too. */
  override test(layer: LayerInfo): LayerMatch | undefined {
    const isPathConvention = layer.matchesWhole && !layer.route;
    const above = layer.templates.find(({ samples }) =>
      samples.some((own) => this.path.startsWith(`${own}/`)),
    );
    const match = super.test(layer);
    return isPathConvention && above && (!match || match.uncertain)
      ? new LayerMatch(layer, this, wholePath(this.path), above)
      : match;
  }
}

/** Format 1 took a mount such as /^\/api(?=\/|$)/ to match more than its text. */
function sampleOf({
  layer,
  template: {
    samples: [sample = ''],
    text,
  },
}: LayerMatch): string {
  const endsInLookahead = !layer?.route && /\(\?=[^)]*\)\/\w*$/.test(text) && !sample.includes(OPAQUE);
  return endsInLookahead ? `${sample}/${opaque(text)}` : sample;
}

export function format1Match({ chain }: LayerMatch): LayerMatch {
  const samples = chain.map(sampleOf);
  let match: LayerMatch | undefined;
  for (const [at, { layer, template, router }] of chain.entries()) {
    const info = router.info as RouterInfo;
    const path = joinPaths(samples.slice(at));
    const level = { router: info, covers: coversOf(info), layer: layer as LayerInfo, template };
    match = new LayerMatch(layer, new Format1Router(level, path, path, match), wholePath(path), template);
  }
  return match as LayerMatch;
}
