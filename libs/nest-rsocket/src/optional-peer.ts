/** Loads a package that only some features need. `load` holds the `import()`, where bundlers can see it. */
export async function optionalPeer<T extends object>(
  feature: string,
  packages: string,
  load: () => Promise<T | { default: T }>,
): Promise<T> {
  try {
    const loaded = await load();
    return 'default' in loaded ? loaded.default : loaded;
  } catch (error) {
    if (!/MODULE_NOT_FOUND$/.test(String((error as { code?: unknown }).code))) throw error;
    throw new Error(`${feature} needs a package that is not installed. Run: npm install ${packages}`, {
      cause: error,
    });
  }
}
