/** What is printed in place of a secret. */
export const HIDDEN = "***";

/** Wide on purpose, so that `Password` and `sslpassword` stay hidden until they are refused. */
export function isSecretName(name: string): boolean {
  return /pass|pwd|pasw|secret|token/i.test(name);
}

/** Whether to hide a parameter's value. One for TLS may hold a key, or JSON with its passphrase. */
export function isSecret(name: string, value: string): boolean {
  if (isSecretName(name) || isPem(value)) return true;
  return /ssl|tls/i.test(name) && (mayBeKey(value) || /^\s*\{.*pass/is.test(value));
}

export function isPem(text: string): boolean {
  return text.includes("-----BEGIN ");
}

/** Whether what should be a path may be a private key: in PEM, or in base64 without its header. */
export function mayBeKey(text: string): boolean {
  return /-----BEGIN|PRIVATE KEY|[A-Za-z\d+/]{60}/.test(text);
}

/** After a wrong separator, as in `shop;password=…`, the password would be printed as a name. */
export function hasStrayPassword(text: string): boolean {
  return /[;&?, ](password|pwd)=/i.test(text);
}
