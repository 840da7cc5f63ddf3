import picomatch from "picomatch";

/**
 * A test for names that use `/`. A glob without a slash matches a name in any folder, and a folder
 * brings what is in it.
 */
export function globMatcher(
  glob: string,
  { belowTop = false, nocase = false } = {},
): (name: string) => boolean {
  const pattern = glob.replace(/^\.\/|\/$/g, "");
  const rooted = belowTop ? [pattern, `*/${pattern}`] : [pattern];
  const anywhere = pattern.includes("/") ? rooted : [`**/${pattern}`];
  const isMatch = picomatch(
    anywhere.flatMap((each) => [each, `${each}/**`]),
    { dot: true, windows: false, nocase },
  );
  // A name may itself have brackets or other signs that mean something in a glob.
  return (name) => `/${name}/`.includes(`/${pattern}/`) || isMatch(name);
}
