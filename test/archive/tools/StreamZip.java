import java.io.*;
import java.nio.file.*;
import java.util.zip.*;

/** list|print ZIP, or unpack ZIP DIRECTORY. It never sees the central directory. */
public class StreamZip {
  public static void main(String[] args) throws IOException {
    try (var zip = new ZipInputStream(new BufferedInputStream(new FileInputStream(args[1])));
        var out = new BufferedOutputStream(System.out, 1 << 16)) {
      for (ZipEntry entry; (entry = zip.getNextEntry()) != null; ) {
        if (args[0].equals("list")) out.write((entry.getName() + "\n").getBytes("UTF-8"));
        else if (args[0].equals("print")) zip.transferTo(out);
        else if (!entry.isDirectory()) {
          Path path = Path.of(args[2], entry.getName());
          Files.createDirectories(path.getParent());
          Files.copy(zip, path);
        }
      }
    }
  }
}
