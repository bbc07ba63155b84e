import type { Type } from '@nestjs/common';
import {
  GUARDS_METADATA,
  PARAMTYPES_METADATA,
  PATH_METADATA,
  PROPERTY_DEPS_METADATA,
  SELF_DECLARED_DEPS_METADATA,
} from '@nestjs/common/constants.js';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { PATTERN_METADATA } from '@nestjs/microservices/constants.js';
import { rolesByName, rolesOn, type RoleLists } from './authorization/declared-roles.js';
import { adaptIfPassportGuard } from './authorization/passport-guards.js';
import { routesOf, type HandledRoute } from './authorization/routes.js';
import { evaluatorMethodOf, rolesOf } from './methods/built-in-policies.js';
import { checksFor } from './methods/declarations.js';
import { isPolicyClass } from './methods/policy.js';
import { shared, type PermissionEvaluator } from './methods/scope.js';
import { SecurityContext } from './methods/security-context.js';
import type { Security } from './security.js';
import { logger } from './support/logger.js';

function listOn(key: string, target: object): unknown[] {
  return (Reflect.getMetadata(key, target) ?? []) as unknown[];
}

/**
 * Looks over the application's classes once. Throws for security that is declared and cannot work, and
 * warns of what has no effect. The function that it returns checks the rest, once the providers are made.
 */
export function inspectApplication(modules: ModulesContainer, security: Security): () => void {
  const needed = new Set<Type>(security.classes);
  const evaluatorMethods = new Map<keyof PermissionEvaluator, string>();
  const policyRoles = new Map<string, string>();
  const routes: HandledRoute[] = [];
  const wrappers = [...modules.values()].flatMap(({ providers, controllers, injectables }) => [
    ...providers.values(),
    ...controllers.values(),
    ...injectables.values(),
  ]);
  const allControllers = new Set<unknown>(
    [...modules.values()].flatMap(({ controllers }) => [...controllers.keys()]),
  );
  let injectsContext = false;

  for (const wrapper of wrappers) {
    injectsContext ||= wrapper.inject?.includes(SecurityContext) === true;
    adaptIfPassportGuard(wrapper.metatype ?? wrapper.instance);
    const type = wrapper.metatype as Type | null;
    if (wrapper.inject || !type?.prototype) continue;
    injectsContext ||= dependenciesOf(type).includes(SecurityContext);
    const prototype = type.prototype as Record<string, object>;
    const isController = allControllers.has(type);
    checkRoles(type.name, rolesOn(type), isController, security);
    listOn(GUARDS_METADATA, type).forEach(adaptIfPassportGuard);
    for (const key of new MetadataScanner().getAllMethodNames(prototype)) {
      const [name, method] = [`${type.name}.${key}`, prototype[key]];
      checkRoles(name, rolesOn(method), isController, security);
      checkNamedRoles(name, rolesByName(prototype, key), isController && isHandler(method), security);
      listOn(GUARDS_METADATA, method).forEach(adaptIfPassportGuard);
      const hasRoles = rolesOn(type).length + rolesByName(prototype, key).length > 0;
      if (hasRoles && !security.guardsHttp && Reflect.hasMetadata(PATH_METADATA, method)) {
        logger.warn(`${name} has @Roles, so it refuses every HTTP request until the option http is true.`);
      }
      if (isController) routes.push(...routesOf(method));
      for (const { policy } of shared.methodsAreSecured ? checksFor(prototype, key) : []) {
        if (isPolicyClass(policy)) needed.add(policy);
        for (const role of rolesOf(policy)) policyRoles.set(role, `The policy of ${name}`);
        const asked = evaluatorMethodOf(policy);
        if (asked) evaluatorMethods.set(asked, name);
      }
    }
  }

  const missing = [...needed].find((type) => !wrappers.some(({ token }) => token === type));
  if (missing) {
    throw new Error(`RSocketSecurityModule cannot find ${missing.name}. List it in a module's providers.`);
  }
  security.tracksCaller ||= injectsContext || shared.methodsAreSecured;
  security.rules.compareWith(routes);
  const { askedFor, hierarchy } = security.principals;
  const including = [...hierarchy.keys()].map((role) => [role, 'roleHierarchy'] as const);
  // SecurityContext.runAs can give a job any role, which only policies then see.
  warnOfUnheldRoles(
    security,
    new Map([...(injectsContext ? [] : [...including, ...policyRoles]), ...askedFor]),
  );

  return () => {
    for (const wrapper of wrappers) {
      if (!needed.has(wrapper.token as Type)) continue;
      if (!wrapper.isTransient && wrapper.isDependencyTreeStatic()) continue;
      throw new Error(
        `RSocketSecurityModule needs one instance of ${String(wrapper.name)}, which is transient or request-scoped, ` +
          'or injects a request-scoped provider. Give it the default scope. SecurityContext tells it the caller.',
      );
    }
    for (const [method, name] of evaluatorMethods) {
      if (typeof security.permissionEvaluator?.[method] === 'function') continue;
      logger.warn(`${name} fails for every user until the option permissionEvaluator has ${method}().`);
    }
    security.warnOfIdleOptions();
  };
}

function isHandler(method: object): boolean {
  return Reflect.hasMetadata(PATTERN_METADATA, method) || Reflect.hasMetadata(PATH_METADATA, method);
}

function warnOfUnheldRoles({ principals, everyUser }: Security, named: ReadonlyMap<string, string>): void {
  const users = everyUser?.map((user) => principals.create(user));
  for (const [role, where] of named) {
    if (!users || users.some((user) => user.hasRole(role))) continue;
    logger.warn(`${where} names the role '${role}', which none of simple.users has. Check its spelling.`);
  }
}

function dependenciesOf(type: Type): unknown[] {
  const declared = [
    ...listOn(SELF_DECLARED_DEPS_METADATA, type),
    ...listOn(PROPERTY_DEPS_METADATA, type),
  ] as { param?: unknown; type?: unknown }[];
  return [
    ...listOn(PARAMTYPES_METADATA, type),
    ...declared.map((dependency) => dependency.param ?? dependency.type),
  ];
}

function checkRoles(name: string, lists: RoleLists, isInController: boolean, security: Security): void {
  if (lists.length === 0) return;
  if (!isInController) {
    throw new Error(
      `${name} has @Roles, which guards only a controller's handlers. Use @PreAuthorize(hasRole(…)).`,
    );
  }
  security.principals.askFor(lists.flat(), `@Roles on ${name}`);
  if (security.authenticators.isEmpty) {
    throw new Error(
      `${name} has @Roles, but nobody can authenticate. Give RSocketSecurityModule simple, jwt or authenticators.`,
    );
  }
}

/** These include the inherited ones. */
function checkNamedRoles(name: string, lists: RoleLists, isGuarded: boolean, security: Security): void {
  if (lists.length === 0) return;
  if (isGuarded) return checkRoles(name, lists, true, security);
  logger.warn(`@Roles has no effect on ${name}, which is no handler. Use @PreAuthorize(hasRole(…)).`);
}
