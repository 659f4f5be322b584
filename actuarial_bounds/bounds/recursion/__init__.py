"""The recursion: brackets as narrow as asked, for returns with independent or Markov steps."""
