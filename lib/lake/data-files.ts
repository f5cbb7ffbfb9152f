// Which of the names in a folder are data, and which are what tools leave beside it.

/** Such as `_SUCCESS`, `_temporary/` and `.part-0.crc`. A folder such as `_batch=7/` is a partition. */
const HIDDEN = /(^|\/)(\.|_(?![^/=]*=[^/]*\/))/;

const SIDECARS = [
  // Checksums, schemas, markers, and copies that are under way.
  /\.(crc|crc32c?|md5|md5sum|sha1|sha256|sha512|checksum|avsc|done|success|ok|lock|inprogress|_COPYING_)$/,
  /(^|\/)(md5|sha\d+)sums(\.txt)?$|_\$folder\$$|:Zone\.Identifier$/,
  // Athena's results, and its lists of what it wrote.
  /\.metadata$|[0-9a-f]{12}-manifest\.csv$|(^|\/)symlink\.txt$/,
  // The exports of DynamoDB, RDS and Redshift.
  /(^|\/)(manifest-(files|summary)|export_(tables_)?info_[^/]*)\.json$|manifest$/,
  // What AWS writes to find out whether it may.
  /(^|\/)(aws-programmatic-access-test-object|ELBAccessLogTestFile)$/,
];
const SIDECAR = new RegExp(SIDECARS.map(({ source }) => source).join('|'), 'i');

const NOTE = /\.(md|tmp|part|crdownload)$|(^|\/)((readme|license|hindcast\.config|~\$)[^/]*|thumbs\.db|desktop\.ini)$/i;

/** These take a path below a folder, or a glob. */
export const isHidden = (below: string): boolean => HIDDEN.test(below);

export const isData = (below: string): boolean => !HIDDEN.test(below) && !SIDECAR.test(below) && !NOTE.test(below);

/** Whether a listing passes over a file that matches its glob. A glob may ask for such files. */
export function isPassedOver(glob: string): (below: string) => boolean {
  if (!glob) return (below) => !isData(below);
  const asksForHidden = HIDDEN.test(glob);
  const asksForSidecars = SIDECAR.test(glob);
  return (below) => (!asksForHidden && HIDDEN.test(below)) || (!asksForSidecars && SIDECAR.test(below));
}

/** The folder that a key, or a folder's path, suggests is a table's: of Delta, of Hudi or of Iceberg. */
export const suggestedTable = (key: string): string | undefined =>
  /^(|.*?\/)(_delta_log\/|\.hoodie\/|metadata\/([^/]*\.metadata\.json(\.gz)?)?$)/s.exec(key)?.[1];
