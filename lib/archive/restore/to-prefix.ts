import { PartwiseError } from '../../core/errors.js';
import { asFolder, formatAddress } from '../../s3/address.js';
import { checkKey } from '../../s3/limits.js';
import { quirksFor } from '../../s3/quirks.js';
import { Objects } from '../../s3/read/objects.js';
import { defined } from '../../s3/request/fields.js';
import { withRetries } from '../../s3/request/retrying-client.js';
import { fromObject } from '../../sources/remote/object.js';
import type { UploadSource } from '../../sources/source.js';
import { guessContentType } from '../../upload/content-type.js';
import { budgetOf } from '../../upload/options.js';
import { uploadWith } from '../../upload/upload.js';
import { filled } from '../foreign/open.js';
import { isWrittenBy } from '../names.js';
import type { ArchiveMember } from '../read/member.js';
import type { ReadSession } from '../read/session.js';
import type { Entry } from '../walk/entry.js';
import type { RestoreNote, RestoreOptions, RestorePrefix } from './options.js';
import { keptParams } from './params.js';
import type { RestoreTarget } from './target.js';

/** Members become objects, under the keys that they had below the prefix. */
export async function toPrefix(
  session: ReadSession,
  { bucket, prefix: given = '', client = session.shared.client }: RestorePrefix,
  options: RestoreOptions,
  note: (kind: RestoreNote, name: string) => void,
): Promise<RestoreTarget> {
  const { archive } = session;
  const prefix = asFolder(given);
  const shared = { ...session.shared, client };
  const objects = new Objects(withRetries(shared));
  const maxMemory = budgetOf(options.maxMemory);
  const hasConditions = (await quirksFor(client, bucket)).conditions !== 'unsupported';
  /** The names of a tar's files that the prefix now has, which are all that a hard link may copy. */
  const linkable = new Set<string>();

  /** Nothing for a member that needs no object: a tar's directory, or the bucket's root. */
  function keyOf({ name, path, type }: ArchiveMember): string | undefined {
    const key = prefix + (path ?? name);
    if (path === undefined ? type === 'directory' : key === '' && type === 'directory')
      return undefined;
    // An index has the keys that S3 had. In a stranger's tar, `..` is meant for whoever downloads it.
    if (path === undefined && (name === '' || /(^|\/)\.\.(\/|$)/.test(name))) {
      throw refused('Its name is empty, or has a ".." segment.');
    }
    checkKey(key);
    const isArchive = [true, false].some((inVolumes) => isWrittenBy(archive.key, inVolumes, key));
    if (isArchive && bucket === archive.bucket && client === session.shared.client) {
      throw refused(`It would replace ${formatAddress({ bucket, key })}, which is being restored.`);
    }
    return key;
  }

  function sourceOf({ member, content }: Entry): { source: UploadSource; size?: number } {
    const { type, link = '', size } = member;
    if (type !== 'hardlink') return { source: filled(content()), size };
    if (linkable.has(link)) return { source: fromObject({ client, bucket, key: prefix + link }) };
    throw refused(`It is a link to ${JSON.stringify(link)}, which was not restored.`);
  }

  return {
    async has(member) {
      const key = isStorable(member) ? keyOf(member) : undefined;
      if (key === undefined || !(await objects.head({ bucket, key }))) return false;
      if (!member.source) linkable.add(member.name);
      return true;
    },

    async write(entry, mustBeNew) {
      const { member } = entry;
      if (!isStorable(member)) return 'unsupported';
      const key = keyOf(member);
      if (key === undefined) return 'implied';
      const kept = keptParams(member);
      const guessed = member.headers
        ? {}
        : { ContentType: await guessContentType(key, options.params?.ContentEncoding) };
      const params = { ...guessed, ...kept.params, ...defined(options.params ?? {}) };
      const { source, size } = sourceOf(entry);
      const ifNotExists = mustBeNew && hasConditions;
      try {
        // Without our marker, so that the metadata is the original's and nothing more.
        const own = { bucket, key, size, params, maxMemory, ifNotExists };
        await uploadWith(source, { ...shared, ...own }, { bare: true });
      } catch (error) {
        if (error instanceof PartwiseError && error.code === 'ALREADY_EXISTS') return 'existing';
        throw error;
      }
      if (!member.source) linkable.add(member.name);
      else if (!member.headers) note('no-metadata', member.name);
      if (!kept.isExact) note('header-encoded', member.name);
      return 'restored';
    },
  };
}

const isStorable = ({ type }: ArchiveMember): boolean => type !== 'symlink' && type !== 'special';

const refused = (message: string): PartwiseError => new PartwiseError('WRITE_FAILED', message);
