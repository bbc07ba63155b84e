import type { Type } from '@nestjs/common';
import {
  GUARDS_METADATA,
  PARAMTYPES_METADATA,
  PROPERTY_DEPS_METADATA,
  SELF_DECLARED_DEPS_METADATA,
} from '@nestjs/common/constants.js';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { rolesOn } from './authorization/decorators.js';
import { adaptIfPassportGuard } from './authorization/passport-guards.js';
import { policiesOn } from './methods/decorators.js';
import { isPolicyClass } from './methods/policy.js';
import { shared } from './methods/scope.js';
import { SecurityContext } from './methods/security-context.js';
import type { Security } from './security.js';

function listOn(key: string, target: object): unknown[] {
  return (Reflect.getMetadata(key, target) ?? []) as unknown[];
}

/** Looks over the application's classes once. Throws for security that is declared and cannot work. */
export function inspectApplication(modules: ModulesContainer, security: Security): void {
  const needed = new Set<Type>(security.classes);
  const provided = new Set<unknown>();
  const allControllers = new Set<unknown>(
    [...modules.values()].flatMap(({ controllers }) => [...controllers.keys()]),
  );
  let injectsContext = false;

  for (const { providers, controllers, injectables } of modules.values()) {
    for (const wrapper of [...providers.values(), ...controllers.values(), ...injectables.values()]) {
      provided.add(wrapper.token);
      injectsContext ||= wrapper.inject?.includes(SecurityContext) === true;
      adaptIfPassportGuard(wrapper.metatype ?? wrapper.instance);
      const type = wrapper.metatype as Type | null;
      if (wrapper.inject || !type?.prototype) continue;
      injectsContext ||= dependenciesOf(type).includes(SecurityContext);
      for (const [name, member] of membersOf(type)) {
        checkRoles(name, member, allControllers.has(type), security);
        listOn(GUARDS_METADATA, member).forEach(adaptIfPassportGuard);
        for (const policy of policiesOn(member)) if (isPolicyClass(policy)) needed.add(policy);
      }
    }
  }

  const missing = [...needed].find((type) => !provided.has(type));
  if (missing) {
    throw new Error(`RSocketSecurityModule cannot find ${missing.name}. List it in a module's providers.`);
  }
  security.tracksCaller ||= injectsContext || shared.methodsAreSecured;
}

function membersOf(type: Type): [name: string, member: object][] {
  const prototype = type.prototype as Record<string, object>;
  const methods = new MetadataScanner().getAllMethodNames(prototype);
  return [
    [type.name, type],
    ...methods.map((key): [string, object] => [`${type.name}.${key}`, prototype[key]]),
  ];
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

function checkRoles(name: string, member: object, isInController: boolean, security: Security): void {
  const roles = rolesOn(member);
  if (!roles) return;
  if (!isInController) {
    throw new Error(
      `${name} has @Roles, which guards only a controller's handlers. Use @PreAuthorize(hasRole(…)).`,
    );
  }
  security.principals.checkRoles(roles, `@Roles on ${name}`);
  if (security.authenticators.isEmpty) {
    throw new Error(
      `${name} has @Roles, but nobody can authenticate. Give RSocketSecurityModule simple, jwt or authenticators.`,
    );
  }
}
