import type { FieldPacket, Query } from "mysql2";

/**
 * A column with no alias is named after its SQL. This gives those of a statement that was sent with
 * literals the names that they have in `described`, with a `?` for each value.
 */
export function keepColumnNames(sent: Query, described: readonly FieldPacket[]): void {
  if (!described.some(namesValue)) return;
  sent.once("fields", (fields: FieldPacket[] = []) => {
    // A table behind a `*` may have gained or lost columns since.
    const isSameShape = fields.length === described.length;
    const now = isSameShape ? fields : fields.filter(isComputed);
    const then = isSameShape ? described : described.filter(isComputed);
    then.forEach((column, i) => {
      if (namesValue(column) && now[i]) now[i].name = column.name;
    });
  });
}

function namesValue({ name }: FieldPacket): boolean {
  return name.includes("?");
}

function isComputed({ orgTable }: FieldPacket): boolean {
  return !orgTable;
}
