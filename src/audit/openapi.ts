import type { EngineGuard } from '../request/authorization';
import type { AuthConfig } from '../request/config';
import type { Rule } from '../policy/combine';
import { ScopeRequirement } from '../policy/requirements';
import { shapeOf } from '../express/templates';
import { planUrl } from '../routing/plan-url';
import type { Reading } from '../routing/rulebook';
import type { NamedScheme } from '../schemes/registry';
import { invalidOption } from '../support/errors';
import { isRecord, unique } from '../support/options';
import { entriesOf } from './entries';
import { outcomeAt } from './report';
import { StandIn } from './stand-in';
import type { Survey } from './survey';

type Json = Record<string, unknown>;

const OPERATIONS = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch', 'trace'];
const UNDESCRIBED = {
  type: 'apiKey',
  in: 'header',
  name: 'Authorization',
  description: 'A placeholder: this scheme has no describe() method, and the document does not define it.',
};

/** A copy of an OpenAPI 3 document whose security says what is enforced. */
export async function withSecurity(guard: EngineGuard, found: Survey, given: unknown): Promise<Json> {
  if (!isRecord(given) || typeof given.openapi !== 'string' || !given.openapi.startsWith('3.')) {
    throw invalidOption('withSecurity() takes an OpenAPI 3 document, parsed, with its `openapi` version.');
  }
  const { config } = guard;
  // Through JSON, so that operations which share an object get their own.
  const document = JSON.parse(JSON.stringify(given)) as Json;
  const definitions = child(child(document, 'components'), 'securitySchemes');
  for (const named of config.schemes.all) {
    definitions[keyOf(named)] ??= named.scheme.describe?.(named.context) ?? { ...UNDESCRIBED };
  }
  const entries = await entriesOf(found);
  const declared = new Map(
    entries.toReversed().map((entry) => [`${entry.method} ${routeShape(entry.path)}`, entry]),
  );

  /** Undefined where no endpoint can be found and no policy applies, which is no proof that the operation is public. */
  async function readingsFor(
    method: string,
    template: string,
    base: string,
  ): Promise<readonly Reading[] | undefined> {
    let unmatched: readonly Reading[] | undefined;
    // A gateway may strip the server's path, and a pattern may want digits.
    for (const path of unique([base + template, template])) {
      for (const sample of [':param', '1']) {
        const url = path.replace(/\{[^}]*\}/g, sample);
        const plan = planUrl(found.root, guard, method, url);
        const entry = declared.get(`${method} ${routeShape(url)}`) ?? declared.get(`ALL ${routeShape(url)}`);
        if (entry && (!plan || entry.path.includes('('))) return entry.readings;
        const readings = plan && config.rulebook.readings(plan.endpoint, method);
        if (plan?.endpoint.stop) return readings;
        if (readings && !unmatched && (await config.rulebook.ruleFor(readings[0])).basis !== 'none')
          unmatched = readings;
      }
    }
    return unmatched;
  }

  const paths = isRecord(document.paths) ? document.paths : {};
  for (const template of Object.keys(paths).filter((key) => key.startsWith('/'))) {
    const item = (paths[template] = resolved(document, paths[template], template));
    for (const method of OPERATIONS) {
      const operation = item[method];
      if (!isRecord(operation)) continue;
      const base = basePath(operation.servers ?? item.servers ?? document.servers);
      const readings = await readingsFor(method.toUpperCase(), template, base);
      if (readings)
        await secure(config, operation, readings, (name) => takesScopes(document, definitions[name]));
    }
  }
  return document;
}

async function secure(
  config: AuthConfig,
  operation: Json,
  readings: readonly Reading[],
  hasScopes: (key: string) => boolean,
): Promise<void> {
  const rule = readings[0] && (await config.rulebook.ruleFor(readings[0]));
  if (rule?.mistakes[0]) throw rule.mistakes[0];
  if (!rule || rule.requirements.length === 0) {
    const optional =
      rule?.schemes.map((name) => ({ [keyOf(config.schemes.get('A policy', name))]: [] })) ?? [];
    operation.security = optional.length > 0 ? [{}, ...optional] : [];
    return;
  }
  const scopes = unique(
    rule.requirements.flatMap((item) => (item instanceof ScopeRequirement ? item.scopes : [])),
  );
  const alternatives = schemesOf(config, rule)
    .map(keyOf)
    .map((key) => ({ [key]: hasScopes(key) ? [...scopes] : [] }));
  const admitsNobody = (await outcomeAt(config, readings, new StandIn(config))) === 'allow';
  operation.security = admitsNobody ? [{}, ...alternatives] : alternatives;
  const responses = child(operation, 'responses');
  responses['401'] ??= denial('No valid credentials were sent.');
  responses['403'] ??= denial('The request is not allowed for this user.');
}

function schemesOf({ schemes }: AuthConfig, rule: Rule): readonly NamedScheme[] {
  if (rule.schemes.length > 0) return rule.schemes.map((name) => schemes.get('A policy', name));
  return schemes.fixedDefault ? [schemes.fixedDefault] : schemes.all;
}

/** OpenAPI 3.0 allows scopes only for OAuth and OpenID Connect definitions. */
function takesScopes(document: Json, definition: unknown): boolean {
  const type = isRecord(definition) ? definition.type : undefined;
  return !String(document.openapi).startsWith('3.0') || type === 'oauth2' || type === 'openIdConnect';
}

function denial(description: string): Json {
  const properties = { type: { type: 'string' }, title: { type: 'string' }, status: { type: 'integer' } };
  return { description, content: { 'application/problem+json': { schema: { type: 'object', properties } } } };
}

/** A component's key may hold only these characters. */
function keyOf({ name }: NamedScheme): string {
  return name.replace(/[^\w.-]/g, '_');
}

function child(parent: Json, key: string): Json {
  return (parent[key] ??= {}) as Json;
}

function routeShape(path: string): string {
  return shapeOf(path.replace(/\([^/]*\)/g, '')).toLowerCase();
}

/** The path of the first server, which operations' paths are relative to. */
function basePath(servers: unknown): string {
  const server: unknown = Array.isArray(servers) ? servers[0] : undefined;
  if (!isRecord(server) || typeof server.url !== 'string') return '';
  const variables = (server.variables ?? {}) as Record<string, { default?: string } | undefined>;
  const url = server.url.replace(/\{([^}]*)\}/g, (_whole, name: string) => variables[name]?.default ?? '');
  return url
    .replace(/^([a-z][\w+.-]*:)?\/\/[^/]*/i, '')
    .replace(/^\.?\/?/, '/')
    .replace(/\/+$/, '');
}

/** A path item, with a reference inside the document copied in, since each path may have other rules. */
function resolved(document: Json, item: unknown, template: string): Json {
  if (!isRecord(item)) throw invalidOption(`withSecurity(): the path ${template} must be an object.`);
  const { $ref: reference, ...own } = item;
  if (reference === undefined) return item;
  let target: unknown = typeof reference === 'string' && reference.startsWith('#/') ? document : undefined;
  for (const key of target ? (reference as string).split('/').slice(1) : []) {
    target = isRecord(target)
      ? target[decodeURIComponent(key).replace(/~1/g, '/').replace(/~0/g, '~')]
      : undefined;
  }
  if (!isRecord(target) || '$ref' in target) {
    throw invalidOption(
      `withSecurity() cannot follow the $ref of the path ${template}. Bundle the document first.`,
    );
  }
  return { ...structuredClone(target), ...own };
}
