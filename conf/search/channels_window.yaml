space:
  channels: choice(frontal3, temporal6, standard19)
  window.seconds: choice(2, 4, 10, 20)
