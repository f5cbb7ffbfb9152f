/** A regular expression that matches just this text, in JavaScript and in both engines. */
export const escapedForPattern = (text: string): string => text.replace(/[\\^$.|?*+()[\]{}]/g, '\\$&');
