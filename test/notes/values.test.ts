import assert from "node:assert/strict";
import { convert } from "../../src/model/units.ts";
import { readProperty } from "../../src/model/values.ts";
import { test } from "../support/test.ts";

test("values are read as people write them", () => {
  for (const [text, type, values, unit, uncertainty] of [
    ["21.5 +-0.1 g", "float", [21.5], "g", 0.1],
    ["21,5 ± 0,1 g", "float", [21.5], "g", 0.1],
    ["0,125 mg/kg", "float", [0.125], "mg/kg"],
    ["1.234,5", "float", [1234.5]],
    ["1,234,567.5", "float", [1234567.5]],
    ["-3e-2", "float", [-0.03]],
    ["20g", "int", [20], "g"],
    ["37 °C", "int", [37], "°C"],
    ["[1, 2.5] ms", "float", [1, 2.5], "ms"],
    ["[1,5; 2]", "float", [1.5, 2]],
    ['[a, "b, c"]', "string", ["a", "b, c"]],
    ["", "string", []],
    ["TRUE", "boolean", [true]],
    ...["007", "293T", "2E10", "3T3", "2 weeks old", "C57BL/6", "1.2.3", "[draft] notes"].map(
      (name) => [name, "string", [name]],
    ),
    ['"12"', "string", ["12"]],
    ...["2024-03-13", "13.3.2024", "13/03/2024", "3/13/2024", "13 Mar 2024", "March 13, 2024"].map(
      (date) => [date, "date", ["2024-03-13"]],
    ),
    ["13.03.2024 2:05 pm", "datetime", ["2024-03-13 14:05:00"]],
  ]) {
    assert.deepEqual(
      JSON.stringify(readProperty(text)),
      JSON.stringify({ type, values, unit, uncertainty }),
      text,
    );
  }
});

test("what could mean two things is refused by name", () => {
  for (const [text, message, type] of [
    ["1,234 g", /decimal comma or a thousands separator/],
    ["01/02/2024", /2024-02-01 or 2024-01-02/],
    ["01/02/24", /order is unclear/],
    ["2023-02-29", /has no day 29/],
    ["2.5", /not of the type int/, "int"],
    ["soon", /Write it as YYYY-MM-DD/, "date"],
  ]) {
    assert.throws(() => readProperty(text, type), message);
  }
});

test("units convert within a dimension, and never across", () => {
  for (const [value, from, to, wanted] of [
    [20, "g", "kg", 0.02],
    [1, "µM", "nM", 1000],
    [2, "h", "min", 120],
    [1, "mg/ml", "g/L", 1],
    [1, "mm^2", "um²", 1e6],
    [1, "mM", "mm"],
    [1, "g", ""],
    [1, "ms", "mS"],
  ]) {
    assert.equal(convert(value, from, to), wanted, `${from} to ${to}`);
  }
});
