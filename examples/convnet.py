"""A small convolutional network in PyTorch, after ShallowConvNet (Schirrmeister et al. 2017)."""

import torch
from torch import nn


class ConvNet(nn.Module):
    """Filters in time, filters in space, their log power, and logits."""

    def __init__(self, n_channels, n_classes, n_filters=8):
        super().__init__()
        self.temporal = nn.Conv2d(1, n_filters, (1, 25), stride=(1, 2), bias=False)
        self.spatial = nn.Conv2d(n_filters, 2 * n_filters, (n_channels, 1), groups=n_filters)
        self.classify = nn.Sequential(
            nn.BatchNorm1d(2 * n_filters), nn.Dropout(0.25), nn.Linear(2 * n_filters, n_classes)
        )

    def forward(self, windows):
        sources = self.spatial(self.temporal(windows.unsqueeze(1)))
        return self.classify((sources * sources).mean(dim=(2, 3)).log())


def train_and_export(windows, file, n_steps=400):
    torch.manual_seed(0)
    samples, labels = torch.tensor(windows.samples).float(), torch.tensor(windows.labels)
    net = ConvNet(len(windows.channels), len(windows.classes))
    optimiser = torch.optim.AdamW(net.parameters(), lr=0.01, weight_decay=0.1)
    # There is more rest than anything else, and each class should weigh the same.
    loss = nn.CrossEntropyLoss(weight=1 / labels.bincount())
    for _ in range(n_steps):
        batch = torch.randint(len(labels), (64,))
        optimiser.zero_grad()
        loss(net(samples[batch]), labels[batch]).backward()
        optimiser.step()
    # By default PyTorch would put the weights in a second file, which bci-rt does not read.
    torch.onnx.export(net.eval(), (samples[:1],), file, external_data=False, verbose=False)
