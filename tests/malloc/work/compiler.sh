printf '#include <map>\n#include <string>\n#include <sstream>\nstd::string f(std::map<std::string, int> &m) {
    std::ostringstream s; for (auto &p : m) s << p.first << m[p.first + "x"]; return s.str(); }\n' |
    c++ -O2 -x c++ -S -o - - | cksum
