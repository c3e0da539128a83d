// What the user has given, kept over a reload. It is the tab's own, and goes when the tab is closed.

const NAME = "keybound";

export function remember(given) {
  // A browser keeps a few megabytes. Past that only the files' names stay, so that the page can ask for them again.
  const nameOnly = (file) => file && { name: file.name, content: null };
  const light = { ...given, files: given.files.map(nameOnly), checked: nameOnly(given.checked) };
  for (const kept of [given, light, { ...light, study: nameOnly(given.study) }]) {
    try {
      return sessionStorage.setItem(NAME, JSON.stringify(kept));
    } catch {
      continue;
    }
  }
}

export function recall() {
  try {
    return JSON.parse(sessionStorage.getItem(NAME)) ?? {};
  } catch {
    return {}; // the browser may forbid storage
  }
}
