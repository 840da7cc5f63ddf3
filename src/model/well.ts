/** Rows and columns count from 0. */
export interface Well {
  row: number;
  column: number;
}

/** Reads B3, b03 or AF48. */
export function parseWell(text: string): Well | undefined {
  const [, letters, digits] =
    /^(A[A-V]|[A-Z])[-_ ]?(\d{1,3})$/.exec(text.trim().toUpperCase()) ?? [];
  if (!letters || Number(digits) < 1) {
    return undefined;
  }
  return {
    row: (letters.length - 1) * 26 + letters.charCodeAt(letters.length - 1) - 65,
    column: Number(digits) - 1,
  };
}

export function rowName(row: number): string {
  return (row >= 26 ? "A" : "") + String.fromCharCode(65 + (row % 26));
}

/** The one spelling that we store: B03. */
export function wellName({ row, column }: Well): string {
  return rowName(row) + String(column + 1).padStart(2, "0");
}

export function normalWell(text: string | undefined): string | undefined {
  const well = parseWell(text ?? "");
  return well && wellName(well);
}
