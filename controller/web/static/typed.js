// Numbers as people type them. A field of type "number" reads "12,5" as 125 in some browsers.

const plain = new Intl.NumberFormat(undefined, {
  useGrouping: false,
  numberingSystem: "latn",
  maximumFractionDigits: 4,
});

/** NaN for what is not a number. With two decimals at most, "1,000" is refused and not guessed. */
export function readNumber(field, decimals = 2) {
  const text = field.value.replace(/kwh\s*$/i, "").trim();
  const isNumber = new RegExp(`^(?=.*\\d)\\d*([.,]\\d{0,${decimals}})?$`).test(text);
  return isNumber ? Number(text.replace(",", ".")) : NaN;
}

export function writeNumber(field, value, decimals = 2) {
  field.value = plain.format(Number(value.toFixed(decimals)));
}
