// A buffer of the program's own class is handed the caller's text or array.
#include "stubs.h"
#include <istream>
#include <ostream>
#include <string>
static char word[] = "word", put[] = "put", array[4], direct[4];
static const char *written, *filled;
struct Buffer : std::streambuf {
  std::streamsize xsputn(const char *s, std::streamsize n) override { return written = s, n; }
  std::streamsize xsgetn(char *s, std::streamsize n) override { return filled = s, n; }
};
int main() {
  Buffer buffer;
  std::ostream out(&buffer);
  std::istream in(&buffer);
  out << word;
  MAYALIAS(written, word);
  std::string text(40, 'x');
  out << text;
  MAYALIAS(written, text.data());
  buffer.sputn(put, 3);
  MAYALIAS(written, put);
  in.read(array, 4);
  MAYALIAS(filled, array);
  buffer.sgetn(direct, 4);
  MAYALIAS(filled, direct);
}
