import type { LayerMatch } from '../endpoints/matches';
import type { Endpoint, Params } from '../policy/context';
import { inForce, type AppliedMark } from './cancelling';

/** The marks that apply to an endpoint, under one way to read the request. */
export class Reading {
  constructor(
    readonly target: LayerMatch,
    readonly method: string,
    readonly endpoint: Endpoint,
    readonly marks: readonly AppliedMark[],
  ) {}

  get isWaived(): boolean {
    return this.marks.length > 0 && inForce(this.marks).length === 0;
  }

  /** What a waiver has left standing, with one more mark. */
  joinedBy(extra: AppliedMark): Reading {
    const others = inForce(this.marks).filter(({ placed }) => placed !== extra.placed);
    return new Reading(this.target, this.method, this.endpoint, [...others, extra]);
  }

  /** Whatever their places and parameters. */
  hasSameMarks({ marks }: Reading): boolean {
    return (
      this.marks.length === marks.length &&
      this.marks.every(({ placed }, at) => placed.mark === marks[at]?.placed.mark)
    );
  }

  /** Whether it asks the same of a user as another. */
  isLike({ marks }: Reading): boolean {
    const isSame = ({ placed, match }: AppliedMark, at: number): boolean =>
      placed === marks[at]?.placed && isSameParams(match.path.params, marks[at].match.path.params);
    return this.marks.length === marks.length && this.marks.every(isSame);
  }

  /**
   * Every parameter on the way to the endpoint. Where two share a name, a mark sees the one at its own
   * place: on "/users/:id" that is the user's id, though a nested "/posts/:id" follows.
   */
  params(own?: AppliedMark): Params {
    const matches = [
      ...this.marks.map(({ match }) => match),
      ...this.target.chain,
      ...(own?.match.chain ?? []),
    ];
    return Object.assign({}, ...matches.map(({ path }) => path.params)) as Params;
  }
}

/** The first is for the request as it stands. A request must pass them all. */
export type Readings = readonly [Reading, ...Reading[]];

export function labelOf({ method, path }: Pick<Endpoint, 'method' | 'path'>): string {
  return `${method} ${path}`;
}

export function isSameParams(ours: Params, theirs: Params): boolean {
  return ours === theirs || JSON.stringify(ours) === JSON.stringify(theirs);
}
