// A stream gives back the buffer that it was constructed with.
#include "stubs.h"
#include <istream>
struct Buffer : std::streambuf {};
KEEP std::streambuf *buffer_of(std::istream &stream) { return stream.rdbuf(); }
int main() {
  Buffer buffer;
  std::istream stream(&buffer);
  MUSTALIAS(buffer_of(stream), &buffer);
}
